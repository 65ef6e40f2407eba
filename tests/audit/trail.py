"""A trail in a real database, without the rest of the system."""

from contextlib import ExitStack, contextmanager
from pathlib import Path

import cardiobus_audit
from cardiobus.database import Database
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.operations import OperationRecorded
from cardiobus.messages.parties import PatientKey
from tests.support import backends


@contextmanager
def audit_database(bus, folder):
    with ExitStack() as cleanup:
        url = cleanup.enter_context(backends.own_database()) if bus == "rabbitmq" else None
        database = Database("audit", folder, url)
        cleanup.callback(database.close)
        database.migrate(Path(cardiobus_audit.__file__).with_name("migrations"))
        yield database


def operation(patient="P1", **fields):
    usual = {"channel": "dicom", "action": "store", "outcome": "success", "actor": "CART1"}
    return Envelope.of(OperationRecorded(patients=[PatientKey(id=patient)], **usual | fields))


def drop_triggers(work):
    """What someone who owns the database would do first."""
    for table in ("entries", "subjects"):
        if work.on_postgres:
            work.connection.exec_driver_sql(f"DROP TRIGGER {table}_append_only ON {table}")
        else:
            for change in ("update", "delete"):
                work.connection.exec_driver_sql(f"DROP TRIGGER {table}_no_{change}")

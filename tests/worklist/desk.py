"""The worklist's handlers on a real database, with no bus: for rules about the order of messages."""

import json
from contextlib import ExitStack, contextmanager
from datetime import timedelta

import sqlalchemy as sa
import tomli_w

from cardiobus import clock
from cardiobus.database import tables as plumbing
from cardiobus.dicom.attributes import build
from cardiobus.messages.orders import ApplyChange, GetOrder, OrderChange
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.steps import StepChanged
from cardiobus.settings.loading import LiveSettings
from cardiobus_cli import wiring
from tests.support import backends
from tests.worklist import CONFIG


class Desk:
    def __init__(self, service):
        self.service = service

    def handle(self, message):
        route = self.service.routes[type(message).__name__]
        with self.service.work(route.read_only) as work:
            return route.handler(message, work)

    def apply(self, change):
        return self.handle(ApplyChange(change=change))

    def order(self, action, patient, *steps, status=None, **keywords):
        attributes = build(**keywords, ScheduledProcedureStepSequence=[build(**step) for step in steps])
        return self.apply(
            OrderChange(action=action, patient=PatientKey(id=patient), attributes=attributes, status=status)
        )

    def show(self, applied):
        return self.handle(GetOrder(study_instance_uid=applied.study_instance_uid))

    def emitted(self, kind):
        with self.service.work(read_only=True) as work:
            rows = work.all(sa.select(plumbing.outbox).order_by(plumbing.outbox.c.id))
        return [sent["body"] for row in rows if (sent := json.loads(row.content))["type"] == kind]


def step_events(applied, device, began, minutes=1, **patient):
    """A step's two events, beginning that many minutes from now."""
    uid, start = applied.study_instance_uid, clock.now() + timedelta(minutes=began)
    attributes = build(**patient, ScheduledStepAttributesSequence=[build(StudyInstanceUID=uid)])
    return [
        StepChanged(
            instance_uid=f"{uid}.{began}",
            version=version,
            status=status,
            device=device,
            patient=applied.patient,
            study_uids=[uid],
            attributes=attributes,
            created_at=start,
            changed_at=start + timedelta(minutes=minutes * (version - 1)),
        )
        for version, status in ((1, "IN PROGRESS"), (2, "COMPLETED"))
    ]


@contextmanager
def open_desk(folder, on_postgres, **sections):
    with ExitStack() as cleanup:
        config = CONFIG | sections | {"data_dir": str(folder)}
        if on_postgres:
            backends.require_postgres()
            config["database_url"] = cleanup.enter_context(backends.own_database())
        (folder / "cardiobus.toml").write_text(tomli_w.dumps(config))
        runner = wiring.assemble("worklist", LiveSettings(folder / "cardiobus.toml"), bus=None)
        cleanup.callback(runner.service.database.close)
        runner.migrate()
        yield Desk(runner.service)

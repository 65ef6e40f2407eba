"""Publishing what transactions and the journal have left for the bus."""

import threading

import sqlalchemy as sa

from cardiobus.database.tables import outbox
from cardiobus.errors import Unavailable
from cardiobus.messages.envelope import Envelope
from cardiobus.service import Service

_BATCH = 100
# Events that come in a run go out together, which costs far less than one by one.
_GATHER_SECONDS = 0.05
# For what an instance that died has left behind.
_POLL_SECONDS = 2

_OLDEST = sa.select(outbox.c.id).order_by(outbox.c.id).limit(_BATCH).with_for_update(skip_locked=True)
_TAKE = outbox.delete().where(outbox.c.id.in_(_OLDEST.scalar_subquery())).returning(outbox)


def relay_outbox(service: Service) -> None:
    flush_outbox(service)
    _await_more(service, service.outbox_filled)


def relay_journal(service: Service) -> None:
    service.journal.flush(service.bus)
    _await_more(service, service.journal.filled)


def flush_outbox(service: Service) -> None:
    while True:
        if fault := service.bus.fault():
            raise Unavailable(fault)
        # The rows come back if the publishing fails.
        with service.work() as work:
            if rows := sorted(work.all(_TAKE), key=lambda row: row.id):
                service.bus.publish([Envelope.decode(row.content) for row in rows])
        if len(rows) < _BATCH:
            return


def _await_more(service: Service, filled: threading.Event) -> None:
    service.stopping.wait(_GATHER_SECONDS)
    filled.wait(_POLL_SECONDS)
    filled.clear()

"""Publishing what transactions and the journal have left for the bus."""

import threading

import sqlalchemy as sa

from cardiobus.database.tables import outbox
from cardiobus.errors import Unavailable
from cardiobus.messages.envelope import Envelope
from cardiobus.service import Service

_BATCH = 100
# Events that come in a run go out together, which costs every service far less than one by one. The more
# went last time, the longer the next ones are gathered; a scheduled step must still follow within a second.
_GATHER_SECONDS_EACH = 0.04
_LONGEST_GATHER_SECONDS = 0.4
# For what an instance that died has left behind.
_POLL_SECONDS = 2

_OLDEST = sa.select(outbox.c.id).order_by(outbox.c.id).limit(_BATCH).with_for_update(skip_locked=True)
_TAKE = outbox.delete().where(outbox.c.id.in_(_OLDEST.scalar_subquery())).returning(outbox)


def relay_outbox(service: Service) -> None:
    _await_more(service, service.outbox_filled, flush_outbox(service))


def relay_journal(service: Service) -> None:
    _await_more(service, service.journal.filled, service.journal.flush(service.bus))


def flush_outbox(service: Service) -> int:
    """Gives the number of events that went."""
    published = 0
    while True:
        if fault := service.bus.fault():
            raise Unavailable(fault)
        # The rows come back if the publishing fails.
        with service.work() as work:
            if rows := sorted(work.all(_TAKE), key=lambda row: row.id):
                service.bus.publish([Envelope.decode(row.content) for row in rows])
        published += len(rows)
        if len(rows) < _BATCH:
            return published


def _await_more(service: Service, filled: threading.Event, published: int) -> None:
    service.stopping.wait(min(published * _GATHER_SECONDS_EACH, _LONGEST_GATHER_SECONDS))
    filled.wait(_POLL_SECONDS)
    filled.clear()

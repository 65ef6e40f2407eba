"""The unit of work: a handler's transaction, with the events and commands that it causes."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database.prepared import Prepared
from cardiobus.database.tables import commands, outbox
from cardiobus.database.transaction import Transaction
from cardiobus.messages.base import Command, Event
from cardiobus.messages.envelope import Envelope

if TYPE_CHECKING:
    from cardiobus.service import Service

_ADD_EVENT = Prepared(outbox.insert().inline())


class UnitOfWork(Transaction):
    def __init__(self, service: "Service", read_only: bool) -> None:
        database = service.database
        engine, turn = (database.engine, database.write_turn) if database else (None, None)
        super().__init__(engine, turn, read_only)
        self._service = service
        self.settings = service.settings
        self.bus = service.bus
        # Set when the service is asked to stop: long work should look at it.
        self.stopping = service.stopping
        # The id of the message in hand. It stays the same when the broker delivers a request again because
        # the instance that had it died, perhaps after its commit.
        self.message_id = ""
        self._events: list[Envelope] = []
        self._sent = False

    def emit(self, event: Event) -> None:
        """Published after the commit, and only then. An edge, or read-only work, uses the journal instead."""
        self._events.append(Envelope.of(event))

    def send(self, command: Command, lane: str, not_before: datetime | None = None) -> None:
        """Have a command carried out after the commit, and after all before it in its lane.

        `Unavailable` from its handler is retried without end; any other failure makes it a dead letter. A
        service may send to itself. The lane's name is shown to operators, so keep patient data out of it.
        """
        self.lock("lane", lane)
        first = not self.scalar(sa.select(sa.exists().where(commands.c.lane == lane)))
        now = clock.now()
        row: dict[str, Any] = {
            "lane": lane,
            "service": command.service,
            "content": Envelope.of(command).encode().decode(),
            "timeout_seconds": command.timeout_seconds,
            "longest_retry_seconds": command.longest_retry_seconds,
            "created_at": now,
            "not_before": not_before,
            "due_at": (not_before or now) if first else None,
        }
        self.execute(commands.insert(), row)
        self._sent = True

    def hasten(self, lane_prefix: str) -> None:
        """Retry the failing lanes whose names start so at once, instead of after their back-off."""
        tried = sa.or_(commands.c.failures > 0, commands.c.leased_until.is_not(None))
        lanes = sa.func.substr(commands.c.lane, 1, len(lane_prefix)) == lane_prefix
        waiting = commands.c.due_at.is_not(None)
        if self.execute(commands.update().where(waiting, tried, lanes).values(due_at=clock.now())).rowcount:
            self._sent = True

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """An exception undoes this block alone, with what it emitted and sent."""
        emitted = len(self._events)
        try:
            with super().savepoint():
                yield
        except BaseException:
            del self._events[emitted:]
            raise

    def commit(self) -> None:
        events, self._events = self._events, []
        sent, self._sent = self._sent, False
        through_outbox = bool(events and self._engine and not self._read_only)
        if through_outbox:
            for event in events:
                self.write(_ADD_EVENT, {"content": event.encode().decode()})
        super().commit()
        if through_outbox:
            self._service.outbox_filled.set()
        elif events:
            self._service.journal.append(events)
        if sent:
            self._service.command_due.set()

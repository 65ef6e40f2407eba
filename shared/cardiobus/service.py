"""What a service tells the runtime about itself: which message goes to which handler.

Each service's package has `service.py` with `def build(service: Service) -> None`.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import sqlalchemy as sa

from cardiobus.bus import Bus
from cardiobus.database import Database
from cardiobus.database.work import UnitOfWork
from cardiobus.messages.base import Command, Event, Message, Model, Request
from cardiobus.messages.envelope import Envelope
from cardiobus.runtime.journal import Journal
from cardiobus.settings import Settings
from cardiobus.settings.loading import LiveSettings

__all__ = ["Listener", "Service", "UnitOfWork"]

AnyRequest = TypeVar("AnyRequest", bound=Request[Any])
AnyCommand = TypeVar("AnyCommand", bound=Command)
AnyEvent = TypeVar("AnyEvent", bound=Event)

Job = Callable[[UnitOfWork], object]
StreamHandler = Callable[[Sequence[Envelope], UnitOfWork], None]


class Listener(Protocol):
    """A port of an edge."""

    def start(self) -> None:
        """Bind the port and return. `OSError` or `Refused` stops the process with that text."""

    def stop(self) -> None:
        """Take no new callers, and return once those in hand are served or have had their time."""

    def is_up(self) -> bool: ...


@dataclass(frozen=True)
class Route:
    message: type[Message]
    handler: Callable[[Any, UnitOfWork], Model | None]
    read_only: bool = False


class Service:
    def __init__(self, name: str, live_settings: LiveSettings, bus: Bus) -> None:
        self.name = name
        self.bus = bus
        self.live_settings = live_settings
        self.stopping = threading.Event()
        self.journal = Journal(self.settings.data_dir / "journal" / name)
        self.database: Database | None = None
        self.tables: sa.MetaData | None = None
        self.routes: dict[str, Route] = {}
        self.jobs: list[tuple[float, Job]] = []
        self.listeners: list[Listener] = []
        self.stream_handler: StreamHandler | None = None
        self.outbox_filled = threading.Event()
        self.command_due = threading.Event()

    @property
    def settings(self) -> Settings:
        """As the file has them now, so read this for each operation."""
        return self.live_settings.current()

    def keeps(self, tables: sa.MetaData) -> None:
        """The service has these tables. Their migrations are in its package's `migrations` folder."""
        self.database = Database.of(self.name, self.settings)
        self.tables = tables

    def answers(
        self,
        request: type[AnyRequest],
        handler: Callable[[AnyRequest, UnitOfWork], Model | None],
        *,
        read_only: bool = False,
    ) -> None:
        """The answer leaves after the commit; None stands for `Done`. Raise `Refused` or `Unavailable`."""
        self._route(Route(request, handler, read_only))

    def obeys(self, command: type[AnyCommand], handler: Callable[[AnyCommand, UnitOfWork], None]) -> None:
        self._route(Route(command, handler))

    def follows(self, event: type[AnyEvent], handler: Callable[[AnyEvent, UnitOfWork], None]) -> None:
        """Several events may share a transaction, and a passing fault holds up all behind it.

        So a handler that needs another service sends a command. An event may have several handlers. List it
        in `messages.routing` too.
        """
        if earlier := self.routes.pop(event.__name__, None):

            def both(message: AnyEvent, work: UnitOfWork) -> None:
                earlier.handler(message, work)
                handler(message, work)

            self._route(Route(event, both))
        else:
            self._route(Route(event, handler))

    def reads_stream(self, handler: StreamHandler) -> None:
        """Every event, in batches, at least once: know a repeat by its id. The position is kept for you."""
        self.stream_handler = handler

    def every(self, seconds: float, job: Job) -> None:
        """Run at start and then at that interval, in each instance. A failure is logged and tried again."""
        self.jobs.append((seconds, job))

    def listens(self, listener: Listener) -> None:
        self.listeners.append(listener)

    def publish(self, event: Event) -> None:
        """Publish outside any transaction. It returns at once, and outlasts the broker and this process."""
        self.journal.append([Envelope.of(event)])

    def work(self, read_only: bool = False) -> UnitOfWork:
        """For a `with` block, which commits when it ends well."""
        return UnitOfWork(self, read_only)

    def _route(self, route: Route) -> None:
        if self.routes.setdefault(route.message.__name__, route) is not route:
            raise TypeError(f"{self.name} has two handlers for {route.message.__name__}")

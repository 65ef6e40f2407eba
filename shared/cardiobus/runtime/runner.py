"""Starting and stopping one service."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from cardiobus import correlation
from cardiobus.database import tables as plumbing
from cardiobus.database.migrate import OWN_VERSION, PLUMBING_VERSION
from cardiobus.errors import Unavailable
from cardiobus.messages.operations import CheckHealth, Health
from cardiobus.messages.queues import RetryLane, ShowBacklog
from cardiobus.runtime import courier, events, faults, outbox, requests
from cardiobus.service import Job, Service, UnitOfWork

log = logging.getLogger(__name__)

_STOP_SECONDS = 5


class Runner:
    def __init__(self, service: Service, migrations: Path) -> None:
        self.service = service
        self.migrations = migrations
        self._courier = courier.Courier(service)
        self._threads: list[threading.Thread] = []
        self._started = False
        service.answers(CheckHealth, self._check_health, read_only=True)
        if service.database:
            service.answers(ShowBacklog, courier.show_backlog, read_only=True)
            service.answers(RetryLane, courier.retry_lane)

    def migrate(self, revisions: Mapping[str, str] = {}) -> None:
        """To the newest revisions, or to those given by the name of their version table."""
        if database := self.service.database:
            database.migrate(plumbing.MIGRATIONS, PLUMBING_VERSION, revisions)
            database.migrate(self.migrations, OWN_VERSION, revisions)

    def start(self) -> None:
        """After `migrate`."""
        service = self.service
        service.bus.serve(service.name, partial(requests.respond, service))
        self._repeat("queue", partial(events.read_queue, service))
        self._repeat("journal", partial(outbox.relay_journal, service))
        if service.database:
            self._repeat("outbox", partial(outbox.relay_outbox, service))
            self._repeat("courier", self._courier.turn)
        if service.stream_handler:
            self._repeat("stream", partial(events.read_stream, service))
        for seconds, job in service.jobs:
            self._repeat(getattr(job, "__name__", "job"), partial(self._run_job, seconds, job))
        for listener in service.listeners:
            listener.start()
        self._started = True

    def close_ports(self) -> None:
        self._started = False
        for listener in self.service.listeners:
            if listener.is_up():
                listener.stop()

    def stop(self) -> None:
        service = self.service
        for signal in (service.stopping, service.outbox_filled, service.command_due, service.journal.filled):
            signal.set()
        until = time.monotonic() + _STOP_SECONDS
        self._courier.workers.drain(until)
        service.bus.stop_serving(service.name)
        for thread in self._threads:
            thread.join(max(until - time.monotonic(), 0.1))
        if self._threads:
            # What cannot go now goes with the next start, or with another instance.
            with suppress(Unavailable, OSError):
                service.journal.flush(service.bus)
                if service.database:
                    outbox.flush_outbox(service)
        if service.database:
            service.database.close()

    def is_listening(self) -> bool:
        return self._started and all(listener.is_up() for listener in self.service.listeners)

    def faults(self) -> list[str]:
        """Why this instance cannot do its work now."""
        service = self.service
        found = [] if self.is_listening() else ["It is starting or stopping, or a listener is down"]
        if fault := service.bus.fault():
            found.append(fault)
        if service.database:
            try:
                with service.work(read_only=True) as work:
                    work.execute(sa.select(sa.literal_column("1")))
            except Unavailable as error:
                found.append(str(error))
        return found

    def _check_health(self, _request: CheckHealth, _work: UnitOfWork) -> Health:
        return Health(faults=self.faults())

    def _run_job(self, seconds: float, job: Job) -> None:
        with correlation.correlated(), self.service.work() as work:
            job(work)
        self.service.stopping.wait(seconds)

    def _repeat(self, name: str, turn: Callable[[], object]) -> None:
        doing = f"{self.service.name} {name}"
        thread = threading.Thread(
            target=faults.repeat, args=(doing, turn, self.service.stopping), name=doing, daemon=True
        )
        self._threads.append(thread)
        thread.start()

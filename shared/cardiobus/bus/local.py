"""The bus inside one process. Events are as durable as on RabbitMQ: they wait in a SQLite file."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from datetime import timedelta
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.bus import interface
from cardiobus.bus.interface import Bus, Delivery, Reader, Responder, event_queue, request_queue
from cardiobus.bus.local_store.tables import buried, queued, stream
from cardiobus.bus.threads import Workers
from cardiobus.database import Database
from cardiobus.errors import Unavailable
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.queues import DeadLetter, QueueState
from cardiobus.messages.routing import SERVICES, SUBSCRIPTIONS

_TRIM_SECONDS = 3600


class LocalBus(Bus):
    def __init__(self, data_dir: Path, stream_days: int) -> None:
        self._database = Database("bus", data_dir, None)
        self._database.migrate(Path(__file__).with_name("local_store") / "migrations")
        self._retention = timedelta(days=stream_days)
        self._trim_at = 0.0
        self._servers: dict[str, tuple[Workers, Responder]] = {}
        self._readers: Counter[str] = Counter()
        self._arrival = threading.Condition()
        self._arrivals = 0

    def _ask(self, queue: str, request: bytes, seconds: float) -> Future[bytes]:
        answer: Future[bytes] = Future()
        if not (server := self._servers.get(queue)):
            answer.set_exception(Unavailable(f"Nothing in this process serves {queue}"))
            return answer
        workers, respond = server

        def job() -> None:
            if answer.set_running_or_notify_cancel() and (encoded := respond(request)) is not None:
                answer.set_result(encoded)

        workers.submit(job)
        return answer

    def serve(self, service: str, respond: Responder) -> None:
        for slow, threads in ((False, interface.PROMPT_THREADS), (True, interface.SLOW_THREADS)):
            self._servers[request_queue(service, slow)] = (Workers(service, threads), respond)

    def stop_serving(self, service: str) -> None:
        until = time.monotonic() + interface.DRAIN_SECONDS
        for server in [self._servers.pop(request_queue(service, slow), None) for slow in (False, True)]:
            if server:
                server[0].drain(until)

    def publish(self, events: Sequence[Envelope]) -> None:
        contents = [event.encode().decode() for event in events]
        copies = [
            {"service": service, "content": content}
            for event, content in zip(events, contents, strict=True)
            for service, followed in SUBSCRIPTIONS.items()
            if event.type in followed
        ]
        now = clock.now()
        with self._database.transaction() as rows:
            rows.execute(stream.insert(), [{"content": content, "at": now} for content in contents])
            if copies:
                rows.execute(queued.insert(), copies)
            if time.monotonic() > self._trim_at:
                rows.execute(stream.delete().where(stream.c.at < now - self._retention))
                self._trim_at = time.monotonic() + _TRIM_SECONDS
        self._announce()

    def open_queue(self, service: str) -> Reader:
        mine = queued.c.service == service

        def remove(last: int) -> None:
            with self._database.transaction() as rows:
                rows.execute(queued.delete().where(mine, queued.c.id <= last))

        return _TableReader(self, event_queue(service), sa.select(queued).where(mine), 0, remove)

    def open_stream(self, offset: int) -> Reader:
        start = min(offset, self.stream_end())
        return _TableReader(self, interface.STREAM, sa.select(stream), start, lambda _last: None)

    def stream_end(self) -> int:
        return int(self._select(sa.select(sa.func.coalesce(sa.func.max(stream.c.id), 0)))[0][0]) + 1

    def bury(self, letter: DeadLetter) -> None:
        with self._database.transaction() as rows:
            rows.execute(buried.insert(), letter.model_dump())

    def dead_letters(self, limit: int) -> list[DeadLetter]:
        found = self._select(sa.select(buried).order_by(buried.c.failed_at).limit(limit))
        return [DeadLetter(**row._mapping) for row in found]

    def _replay(self, letter_id: str) -> bool:
        with self._database.transaction() as rows:
            letter = rows.first(buried.delete().where(buried.c.id == letter_id).returning(buried))
            if letter:
                rows.execute(queued.insert(), {"service": letter.service, "content": letter.content})
        self._announce()
        return letter is not None

    def queues(self) -> list[QueueState]:
        count = sa.func.count()
        waiting = {
            row[0]: row[1] for row in self._select(sa.select(queued.c.service, count).group_by("service"))
        }
        depths = {event_queue(service): waiting.get(service, 0) for service in SERVICES}
        for name, table in ((interface.STREAM, stream), (interface.DEAD_LETTERS, buried)):
            depths[name] = self._select(sa.select(count).select_from(table))[0][0]
        return [
            *(
                QueueState(name=name, depth=w.unfinished, consumers=1)
                for name, (w, _) in self._servers.items()
            ),
            *(QueueState(name=name, depth=n, consumers=self._readers[name]) for name, n in depths.items()),
        ]

    def fault(self) -> str:
        return ""

    def close(self) -> None:
        self._database.close()

    def _select(self, query: sa.Executable) -> Sequence[sa.Row[*tuple[Any, ...]]]:
        with self._database.transaction(read_only=True) as rows:
            return rows.all(query)

    def _announce(self) -> None:
        with self._arrival:
            self._arrivals += 1
            self._arrival.notify_all()


class _TableReader(Reader):
    def __init__(
        self, bus: LocalBus, name: str, query: sa.Select[Any], start: int, remove: Callable[[int], None]
    ) -> None:
        self._bus, self._name, self._next, self._remove = bus, name, start, remove
        position = query.selected_columns.id
        self._query = query.where(position >= sa.bindparam("next")).order_by(position)
        self._exhausted_at = -1
        with bus._arrival:
            bus._readers[name] += 1

    def read(self, limit: int, wait_seconds: float) -> list[Delivery]:
        bus, until = self._bus, time.monotonic() + wait_seconds
        while True:
            with bus._arrival:
                if not bus._arrival.wait_for(
                    lambda: bus._arrivals != self._exhausted_at, max(until - time.monotonic(), 0)
                ):
                    return []
                arrivals = bus._arrivals
            with bus._database.transaction(read_only=True) as rows:
                found = rows.all(self._query.limit(limit), {"next": self._next})
            if len(found) < limit:
                self._exhausted_at = arrivals
            if found:
                self._next = found[-1].id + 1
                return [Delivery(row.content.encode(), row.id) for row in found]

    def acknowledge(self, last: Delivery) -> None:
        self._remove(last.position)

    def close(self) -> None:
        with self._bus._arrival:
            self._bus._readers[self._name] -= 1

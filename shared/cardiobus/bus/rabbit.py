"""The bus on RabbitMQ."""

import asyncio
import hashlib
import threading
import time
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import Future
from contextlib import closing, suppress

from aio_pika import DeliveryMode
from aio_pika.abc import AbstractChannel, AbstractIncomingMessage
from aio_pika.exceptions import ChannelNotFoundEntity
from pamqp.commands import Basic
from pydantic import ValidationError

from cardiobus import clock
from cardiobus.bus import interface
from cardiobus.bus import rabbit_topology as topology
from cardiobus.bus.interface import DEAD_LETTERS, STREAM, Bus, Reader, Responder, event_queue, request_queue
from cardiobus.bus.rabbit_link import Link, Session, underlay
from cardiobus.bus.rabbit_reader import RabbitReader
from cardiobus.bus.rabbit_requests import JSON, Asker, Server
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.queues import DeadLetter, QueueState
from cardiobus.messages.routing import SERVICES
from cardiobus.settings import QueueSettings


class RabbitBus(Bus):
    def __init__(self, url: str, settings: QueueSettings) -> None:
        self._link = Link(url, settings, self._attach)
        self._asker = Asker(self._link)
        self._servers: dict[str, list[Server]] = {}
        self._confirming: AbstractChannel | None = None
        # A letter that one caller holds is hidden from the others.
        self._letters_lock = threading.Lock()
        self._link.start()

    async def _attach(self, session: Session) -> None:
        self._confirming = await session.channel(confirms=True, vital=True)
        await self._asker.attach(session)
        for servers in list(self._servers.values()):
            for server in servers:
                await server.attach(session)

    def _ask(self, queue: str, request: bytes, seconds: float) -> Future[bytes]:
        return self._asker.ask(queue, request, seconds)

    def serve(self, service: str, respond: Responder) -> None:
        self._servers[service] = [
            Server(self._link, request_queue(service, slow), threads, respond)
            for slow, threads in ((False, interface.PROMPT_THREADS), (True, interface.SLOW_THREADS))
        ]

        async def attach() -> None:
            session = await self._link.connected()
            try:
                for server in self._servers.get(service, []):
                    await server.attach(session)
            except BaseException:
                session.lost.set()
                raise

        asyncio.run_coroutine_threadsafe(attach(), self._link.loop)

    def stop_serving(self, service: str) -> None:
        until = time.monotonic() + interface.DRAIN_SECONDS
        for server in self._servers.pop(service, []):
            server.stop(until)

    def publish(self, events: Sequence[Envelope]) -> None:
        encoded = [(event, event.encode()) for event in events]

        async def publish(_session: Session) -> None:
            await asyncio.gather(
                *(self._put(content, topology.EVENTS, event.type, event.id) for event, content in encoded)
            )

        self._link.call(publish)

    async def _put(self, content: bytes, exchange: str, routing_key: str, message_id: str) -> None:
        """Returns when the broker has confirmed that a queue holds the message on disk."""
        assert self._confirming
        properties = Basic.Properties(
            content_type=JSON, delivery_mode=DeliveryMode.PERSISTENT.value, message_id=message_id
        )
        await (await underlay(self._confirming)).basic_publish(
            content,
            exchange=exchange,
            routing_key=routing_key,
            properties=properties,
            mandatory=True,
            wait=False,
        )

    def open_queue(self, service: str) -> Reader:
        async def declare(session: Session) -> None:
            async with await session.channel() as channel:
                await topology.declare_event_queue(channel, service)

        self._link.call(declare, 30)
        return RabbitReader(self._link, event_queue(service))

    def open_stream(self, offset: int) -> Reader:
        return RabbitReader(self._link, STREAM, offset)

    def stream_end(self) -> int:
        # AMQP has no way to ask, so read the last chunk.
        end, wait = 0, 0.5
        with closing(RabbitReader(self._link, STREAM, "last")) as reader:
            until = time.monotonic() + 1
            while time.monotonic() < until and (found := reader.read(interface.PREFETCH, wait)):
                reader.acknowledge(found[-1])
                end, wait = found[-1].position + 1, 0.05
        return end

    def bury(self, letter: DeadLetter) -> None:
        self._link.call(lambda _: self._put(letter.model_dump_json().encode(), "", DEAD_LETTERS, letter.id))

    def dead_letters(self, limit: int) -> list[DeadLetter]:
        async def collect(session: Session) -> list[DeadLetter]:
            letters: list[DeadLetter] = []
            async with await session.channel() as channel:
                async for message in _peek(channel):
                    letters.append(_as_letter(message))
                    if len(letters) == limit:
                        break
            return sorted(letters, key=lambda letter: letter.failed_at)

        with self._letters_lock:
            return self._link.call(collect, 30)

    def _replay(self, letter_id: str) -> bool:
        async def move(session: Session) -> bool:
            async with await session.channel() as channel:
                async for message in _peek(channel):
                    if (letter := _as_letter(message)).id == letter_id:
                        await self._put(letter.content.encode(), "", event_queue(letter.service), letter.id)
                        await message.ack()
                        return True
            return False

        with self._letters_lock:
            return self._link.call(move, 60)

    def queues(self) -> list[QueueState]:
        names = [request_queue(service, slow) for service in SERVICES for slow in (False, True)]
        names += [*map(event_queue, SERVICES), STREAM, DEAD_LETTERS]

        async def inspect(session: Session) -> list[QueueState]:
            states = []
            channel = await session.channel()
            try:
                for name in names:
                    try:
                        found = (await channel.declare_queue(name, passive=True)).declaration_result
                        depth, consumers = found.message_count or 0, found.consumer_count or 0
                    except ChannelNotFoundEntity:
                        # Its service has never run. The refusal has closed the channel.
                        depth, consumers, channel = 0, 0, await session.channel()
                    states.append(QueueState(name=name, depth=depth, consumers=consumers))
            finally:
                await channel.close()
            return states

        return self._link.call(inspect)

    def fault(self) -> str:
        return self._link.fault

    def close(self) -> None:
        self._link.close()


async def _peek(channel: AbstractChannel) -> AsyncIterator[AbstractIncomingMessage]:
    """Each dead letter once. Those not acknowledged go back when the channel closes."""
    queue = await channel.get_queue(DEAD_LETTERS, ensure=False)
    while message := await queue.get(fail=False):
        yield message


def _as_letter(message: AbstractIncomingMessage) -> DeadLetter:
    with suppress(ValidationError):
        return DeadLetter.model_validate_json(message.body)
    # The broker put it here itself, at the delivery limit.
    queue = str(message.headers.get("x-first-death-queue", ""))
    return DeadLetter(
        id=hashlib.sha256(queue.encode() + message.body).hexdigest()[:32],
        service=next((service for service in SERVICES if event_queue(service) == queue), ""),
        reason=f"The broker gave up on it: {message.headers.get('x-first-death-reason', 'unknown')!s}",
        failed_at=clock.now(),
        content=message.body.decode(errors="replace"),
    )

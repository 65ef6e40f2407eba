"""Requests and their answers over RabbitMQ. The hot path, so it uses aio-pika's underlying channel."""

import asyncio
import itertools
import time
from collections.abc import Coroutine
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any, cast

from aiormq import Channel
from aiormq.abc import DeliveredMessage
from pamqp.commands import Basic

from cardiobus.bus import rabbit_topology as topology
from cardiobus.bus.interface import Responder
from cardiobus.bus.rabbit_link import BROKER_FAULTS, Link, Session, underlay
from cardiobus.bus.threads import Workers
from cardiobus.errors import Unavailable

_DIRECT_REPLY = "amq.rabbitmq.reply-to"
JSON = "application/json"

_running: set[asyncio.Task[None]] = set()


def _spawn(coroutine: Coroutine[Any, Any, None]) -> None:
    task = asyncio.ensure_future(coroutine)
    _running.add(task)
    task.add_done_callback(_running.discard)


class Asker:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._channel: Channel | None = None
        self._numbers = itertools.count()
        self._waiting: dict[str, Future[bytes]] = {}

    async def attach(self, session: Session) -> None:
        channel = await underlay(await session.channel(vital=True))
        await channel.basic_consume(_DIRECT_REPLY, self._on_answer, no_ack=True)
        self._channel = channel
        _spawn(self._fail_when_lost(session))

    def ask(self, queue: str, request: bytes, seconds: float) -> Future[bytes]:
        answer: Future[bytes] = Future()
        self._link.loop.call_soon_threadsafe(lambda: _spawn(self._send(queue, request, seconds, answer)))
        return answer

    async def _send(self, queue: str, request: bytes, seconds: float, answer: Future[bytes]) -> None:
        try:
            if self._link.session is None:
                async with asyncio.timeout(min(seconds * 0.8, 3)):
                    await self._link.connected()
            assert self._channel
            number = str(next(self._numbers))
            self._waiting[number] = answer
            answer.add_done_callback(lambda _: self._waiting.pop(number, None))
            properties = Basic.Properties(
                content_type=JSON,
                correlation_id=number,
                reply_to=_DIRECT_REPLY,
                expiration=str(int(seconds * 1000)),
            )
            await self._channel.basic_publish(request, routing_key=queue, properties=properties, wait=False)
        except BROKER_FAULTS:
            self._fail(answer)

    async def _on_answer(self, message: DeliveredMessage) -> None:
        if answer := self._waiting.get(message.header.properties.correlation_id or ""):
            with suppress(InvalidStateError):
                answer.set_result(message.body)

    async def _fail_when_lost(self, session: Session) -> None:
        await session.lost.wait()
        for answer in list(self._waiting.values()):
            self._fail(answer)

    def _fail(self, answer: Future[bytes]) -> None:
        with suppress(InvalidStateError):
            answer.set_exception(Unavailable(self._link.fault or "The broker was lost"))


class Server:
    """Answers one queue. A request is acknowledged with its answer, so if we die another instance gets it."""

    def __init__(self, link: Link, queue: str, threads: int, respond: Responder) -> None:
        self._link, self._queue, self._threads, self._respond = link, queue, threads, respond
        self._workers = Workers(queue, threads)
        self._session: Session | None = None
        self._consumer: tuple[Channel, str] | None = None

    async def attach(self, session: Session) -> None:
        if self._session is session:
            return
        self._session = session
        channel = await session.channel(vital=True)
        await topology.declare_request_queue(channel, self._queue, self._link.settings.replicate_requests)
        await channel.set_qos(prefetch_count=self._threads)
        beneath = await underlay(channel)
        consuming = await beneath.basic_consume(self._queue, self._on_request)
        self._consumer = (beneath, consuming.consumer_tag or "")

    def stop(self, until: float) -> None:
        async def cancel(session: Session) -> None:
            if self._consumer and self._session is session:
                await self._consumer[0].basic_cancel(self._consumer[1])

        async def flush(session: Session) -> None:
            if self._consumer and self._session is session:
                await self._consumer[0].basic_qos(prefetch_count=1)

        if self._link.session:
            with suppress(Unavailable):
                self._link.call(cancel, 2)
                self._workers.drain(until)
                # A round trip on the channel, behind the last answer.
                self._link.call(flush, 2)
        self._workers.drain(min(until, time.monotonic() + 1))

    async def _on_request(self, message: DeliveredMessage) -> None:
        self._workers.submit(partial(self._work, message))

    def _work(self, message: DeliveredMessage) -> None:
        answer = None
        try:
            answer = self._respond(message.body)
        finally:
            self._link.loop.call_soon_threadsafe(lambda: _spawn(self._reply(message, answer)))

    async def _reply(self, message: DeliveredMessage, answer: bytes | None) -> None:
        asked = message.header.properties
        with suppress(*BROKER_FAULTS):
            if answer is not None and asked.reply_to:
                properties = Basic.Properties(content_type=JSON, correlation_id=asked.correlation_id)
                await cast(Channel, message.channel).basic_publish(
                    answer, routing_key=asked.reply_to, properties=properties, wait=False
                )
            await message.channel.basic_ack(message.delivery_tag or 0, wait=False)

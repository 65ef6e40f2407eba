"""The connection to RabbitMQ: one thread and its event loop own it, and make it anew when it is lost.

aio-pika's robust connection is not used. It restarts stream consumers from their first offset, loses the
reply consumer, and lets a publish wait without limit. Here a lost connection fails everything on it at once.
"""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar, cast

import aio_pika
import aiormq
import uvloop
from aio_pika.abc import AbstractChannel, AbstractConnection
from aio_pika.exceptions import AMQPError, ChannelInvalidStateError, ChannelPreconditionFailed
from yarl import URL

from cardiobus import clock
from cardiobus.bus import rabbit_topology as topology
from cardiobus.errors import Unavailable
from cardiobus.settings import QueueSettings

log = logging.getLogger(__name__)

T = TypeVar("T")
BROKER_FAULTS = (AMQPError, ChannelInvalidStateError, OSError, RuntimeError)
_SETUP_SECONDS = 60
_HEARTBEAT_SECONDS = 15


class Session:
    """One connection, from its opening to its loss."""

    def __init__(self, connection: AbstractConnection) -> None:
        self.connection = connection
        self.lost = asyncio.Event()
        connection.close_callbacks.add(lambda *_: self.lost.set())

    async def channel(self, *, confirms: bool = False, vital: bool = False) -> AbstractChannel:
        """The loss of a vital channel, or of a consumer on it, ends the session."""
        channel = await self.connection.channel(publisher_confirms=confirms, on_return_raises=confirms)
        if vital:
            await watch(channel, self.lost.set)
        return channel


async def underlay(channel: AbstractChannel) -> aiormq.Channel:
    """The channel beneath, which is quicker and can publish without waiting for the write."""
    return cast(aiormq.Channel, await channel.get_underlay_channel())


async def watch(channel: AbstractChannel, on_loss: Callable[[], None]) -> None:
    channel.close_callbacks.add(lambda *_: on_loss())
    # The broker cancels a consumer whose queue is deleted or whose node goes down.
    (await underlay(channel)).on_consumer_cancel_callbacks.add(lambda *_: on_loss())


class Link:
    def __init__(
        self, url: str, settings: QueueSettings, on_session: Callable[[Session], Awaitable[None]]
    ) -> None:
        given = URL(url)
        self._url = given.with_query({"heartbeat": str(_HEARTBEAT_SECONDS), **given.query})
        self.settings = settings
        self._on_session = on_session
        self.loop = uvloop.new_event_loop()
        self.session: Session | None = None
        self.fault = "The broker is not connected yet"
        self._connected = asyncio.Event()
        self._keeper = self.loop.create_task(self._keep_connected())
        self._thread = threading.Thread(target=self.loop.run_forever, name="broker", daemon=True)

    def start(self) -> None:
        self._thread.start()

    async def connected(self) -> Session:
        while self.session is None:
            await self._connected.wait()
        return self.session

    def call(self, operation: Callable[[Session], Coroutine[Any, Any, T]], seconds: float = 10) -> T:
        """Run an operation on the loop, from another thread."""

        async def run() -> T:
            try:
                async with asyncio.timeout(min(seconds, 2)):
                    session = await self.connected()
            except TimeoutError:
                raise Unavailable(self.fault) from None
            task = asyncio.ensure_future(operation(session))
            loss = asyncio.ensure_future(session.lost.wait())
            done, _ = await asyncio.wait((task, loss), timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            loss.cancel()
            if task not in done or task.cancelled():
                task.cancel()
                raise Unavailable("The broker was lost or did not answer in time")
            try:
                return task.result()
            except BROKER_FAULTS as error:
                raise Unavailable(f"The broker failed: {self._describe(error)}") from None

        try:
            return asyncio.run_coroutine_threadsafe(run(), self.loop).result(seconds + 3)
        except TimeoutError:
            raise Unavailable("The connection to the broker is closed") from None

    def close(self) -> None:
        async def finish() -> None:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])

        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(finish(), self.loop).result(5)

    async def _keep_connected(self) -> None:
        failures = 0
        while True:
            attempt = asyncio.ensure_future(self._hold_session())
            try:
                # A dying connection cancels what waits on it, which must not end this loop.
                await asyncio.wait([attempt])
            except asyncio.CancelledError:
                attempt.cancel()
                await asyncio.wait([attempt])
                raise
            error = None if attempt.cancelled() else attempt.exception()
            failures = failures + 1 if error else 0
            fault = (
                f"The broker cannot be reached: {self._describe(error)}" if error else "The broker was lost"
            )
            if fault != self.fault:
                log.warning("%s", fault)
            self.fault = fault
            await asyncio.sleep(clock.back_off(failures, longest=1))

    async def _hold_session(self) -> None:
        session = Session(await aio_pika.connect(self._url, timeout=10))
        try:
            async with asyncio.timeout(_SETUP_SECONDS):
                await self._declare(session)
                await self._on_session(session)
            self.session, self.fault = session, ""
            self._connected.set()
            log.info("Connected to the broker")
            await session.lost.wait()
        finally:
            self.session, self.fault = None, self.fault or "The broker was lost"
            self._connected.clear()
            session.lost.set()
            await asyncio.wait([asyncio.ensure_future(_close(session.connection))], timeout=3)

    async def _declare(self, session: Session) -> None:
        try:
            async with await session.channel() as channel:
                await topology.declare_stream(channel, self.settings.stream_days)
        except ChannelPreconditionFailed:
            log.warning("The stream keeps the retention it was made with; change it with a RabbitMQ policy")
        async with await session.channel() as channel:
            await topology.declare_shared(channel)

    def _describe(self, error: BaseException) -> str:
        text = f"{type(error).__name__} {error}".strip()
        return text.replace(f":{self._url.raw_password}@", ":***@")


async def _close(connection: AbstractConnection) -> None:
    with suppress(*BROKER_FAULTS):
        await connection.close()

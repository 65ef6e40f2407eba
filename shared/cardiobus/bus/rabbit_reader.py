"""Reading a quorum queue or the stream from a thread."""

import threading
from collections import deque
from contextlib import suppress
from typing import cast

from aio_pika.abc import AbstractChannel
from aiormq.abc import DeliveredMessage

from cardiobus.bus.interface import PREFETCH, Delivery, Reader
from cardiobus.bus.rabbit_link import Link, Session, watch
from cardiobus.errors import Unavailable

STREAM_OFFSET = "x-stream-offset"


class RabbitReader(Reader):
    def __init__(self, link: Link, queue: str, offset: int | str | None = None) -> None:
        self._link = link
        self._arrived: deque[Delivery] = deque()
        # The delivery tag of each position: in a stream they differ.
        self._tags: dict[int, int] = {}
        self._changed = threading.Condition()
        self._lost = False

        async def consume(session: Session) -> AbstractChannel:
            channel = await session.channel()
            await watch(channel, self._on_loss)
            await channel.set_qos(prefetch_count=PREFETCH)
            arguments = None if offset is None else {STREAM_OFFSET: offset}
            underlay = await channel.get_underlay_channel()
            await underlay.basic_consume(queue, self._on_message, arguments=arguments)  # type: ignore[arg-type]
            return channel

        self._channel = link.call(consume)

    def read(self, limit: int, wait_seconds: float) -> list[Delivery]:
        with self._changed:
            self._changed.wait_for(lambda: self._arrived or self._lost, wait_seconds)
            if self._lost:
                raise Unavailable("The broker closed a consumer")
            return [self._arrived.popleft() for _ in range(min(limit, len(self._arrived)))]

    def acknowledge(self, last: Delivery) -> None:
        async def acknowledge(_session: Session) -> None:
            tag = self._tags[last.position]
            self._tags = {position: later for position, later in self._tags.items() if later > tag}
            await (await self._channel.get_underlay_channel()).basic_ack(tag, multiple=True)

        self._link.call(acknowledge)

    def close(self) -> None:
        if not self._lost:
            with suppress(Unavailable):
                self._link.call(lambda _session: self._close(), 2)

    async def _close(self) -> None:
        await self._channel.close()

    async def _on_message(self, message: DeliveredMessage) -> None:
        tag = message.delivery_tag or 0
        position = cast(int, (message.header.properties.headers or {}).get(STREAM_OFFSET, tag))
        self._tags[position] = tag
        with self._changed:
            self._arrived.append(Delivery(message.body, position))
            self._changed.notify()

    def _on_loss(self) -> None:
        with self._changed:
            self._lost = True
            self._changed.notify()

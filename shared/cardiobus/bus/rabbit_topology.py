"""The exchanges and queues, declared alike on RabbitMQ 3.10 and 4.x."""

from aio_pika import ExchangeType
from aio_pika.abc import AbstractChannel

from cardiobus.bus.interface import DEAD_LETTERS, STREAM, event_queue
from cardiobus.messages.routing import SUBSCRIPTIONS

EVENTS = "cardiobus.events"

# Our consumers keep a message through a passing fault instead of requeuing it, so the broker counts only
# crashes and lost connections. The limit stops a message that kills its service every time.
_DELIVERY_LIMIT = 1000
# Listing dead letters returns them to their queue, and 4.x would drop them after 20 listings.
_NO_LIMIT = 2**31 - 1
# Retention removes whole segments only.
_SEGMENT_BYTES = 50_000_000


async def declare_shared(channel: AbstractChannel) -> None:
    """Everything that an event needs on its way, whoever has or has not started."""
    events = await channel.declare_exchange(EVENTS, ExchangeType.TOPIC, durable=True)
    await channel.declare_queue(
        DEAD_LETTERS, durable=True, arguments={"x-queue-type": "quorum", "x-delivery-limit": _NO_LIMIT}
    )
    for service in SUBSCRIPTIONS:
        await declare_event_queue(channel, service)
    await (await channel.get_queue(STREAM, ensure=False)).bind(events, "#")


async def declare_stream(channel: AbstractChannel, days: int) -> None:
    arguments = {"x-queue-type": "stream", "x-max-age": f"{days}D"}
    await channel.declare_queue(
        STREAM, durable=True, arguments={**arguments, "x-stream-max-segment-size-bytes": _SEGMENT_BYTES}
    )


async def declare_event_queue(channel: AbstractChannel, service: str) -> None:
    queue = await channel.declare_queue(
        event_queue(service),
        durable=True,
        arguments={
            "x-queue-type": "quorum",
            "x-delivery-limit": _DELIVERY_LIMIT,
            "x-dead-letter-exchange": "",
            "x-dead-letter-routing-key": DEAD_LETTERS,
            "x-dead-letter-strategy": "at-least-once",
            "x-overflow": "reject-publish",
        },
    )
    for event in SUBSCRIPTIONS.get(service, ()):
        await queue.bind(EVENTS, event)


async def declare_request_queue(channel: AbstractChannel, name: str, replicated: bool) -> None:
    """Requests are not persistent and expire, but 4.3 refuses a shared queue that is not durable."""
    kind = "quorum" if replicated else "classic"
    await channel.declare_queue(name, durable=True, arguments={"x-queue-type": kind})

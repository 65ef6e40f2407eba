"""The events that had left an outbox, but had not been handled, when the snapshot was taken.

A broker's queues cannot be copied, but everything in them is also in the stream. So the backup keeps enough
of the stream's end, and the restore publishes it again; what had been handled changes nothing.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress

from pydantic import ValidationError

from cardiobus.bus import Bus
from cardiobus.bus.interface import PREFETCH, event_queue
from cardiobus.errors import Unavailable
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.operations import Channel, OperationRecorded, Outcome
from cardiobus.messages.routing import SUBSCRIPTIONS

_WAIT_SECONDS = 10


def oldest_unhandled(bus: Bus) -> int:
    """An offset in the stream before which every queue has handled everything."""
    end = bus.stream_end()
    states = {queue.name: queue for queue in bus.queues()}
    # Depth does not count what consumers hold.
    at_most = {
        service: (queue := states[event_queue(service)]).depth + queue.consumers * PREFETCH
        for service in SUBSCRIPTIONS
    }
    start, window = end, PREFETCH
    seen: Counter[str] = Counter()
    while start and any(sum(seen[kind] for kind in SUBSCRIPTIONS[name]) < n for name, n in at_most.items()):
        earlier = max(start - window, 0)
        seen.update(event.type for event in _between(bus, earlier, start))
        start, window = earlier, window * 2
    return start


def mark(bus: Bus, snapshot: str) -> str:
    """Put the backup's audit record into the stream. Its id marks the snapshot's moment there."""
    record = OperationRecorded(
        channel=Channel.SYSTEM, action="backup", outcome=Outcome.SUCCESS, details={"snapshot": snapshot}
    )
    bus.publish([envelope := Envelope.of(record)])
    return envelope.id


def up_to_mark(bus: Bus, start: int, mark_id: str) -> Iterator[Envelope]:
    for event in _between(bus, start, sys.maxsize):
        yield event
        if event.id == mark_id:
            return
    raise Unavailable("The broker did not deliver the stream to its end. Try again.")


def _between(bus: Bus, start: int, end: int) -> Iterator[Envelope]:
    if start >= end:
        return
    with closing(bus.open_stream(start)) as reader:
        while batch := reader.read(PREFETCH, _WAIT_SECONDS):
            reader.acknowledge(batch[-1])
            for delivery in batch:
                if delivery.position < end:
                    with suppress(ValidationError):
                        yield Envelope.decode(delivery.content)
            if batch[-1].position + 1 >= end:
                return

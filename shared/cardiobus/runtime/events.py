"""Taking events from a service's queue, and from the stream."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

import sqlalchemy as sa

from cardiobus import clock, correlation
from cardiobus.bus.interface import Delivery
from cardiobus.database.tables import stream_position
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.queues import DeadLetter
from cardiobus.runtime import faults, metrics
from cardiobus.service import Service

log = logging.getLogger(__name__)

_QUEUE_BATCH = 50
_STREAM_BATCH = 200
_WAIT_SECONDS = 0.5
# Nobody waits for the stream, and one transaction for many events leaves the disk to the devices.
_GATHER_SECONDS = 0.25
# A race with another instance looks like a bug once, and then goes away.
_ATTEMPTS = 3

Handle = Callable[[Sequence[Delivery]], None]


def bury(service: Service, addressee: str, content: bytes, reason: str) -> None:
    letter = DeadLetter(
        id=correlation.new_id(),
        service=addressee,
        reason=reason,
        failed_at=clock.now(),
        content=content.decode(errors="replace"),
    )
    service.bus.bury(letter)
    log.error("A message for %s became dead letter %s", addressee, letter.id)


def read_queue(service: Service) -> None:
    with closing(service.bus.open_queue(service.name)) as reader:
        while not service.stopping.is_set():
            if batch := reader.read(_QUEUE_BATCH, _WAIT_SECONDS):
                _settle(service, batch, partial(_handle_queued, service))
                reader.acknowledge(batch[-1])


def read_stream(service: Service) -> None:
    with service.work(read_only=True) as work:
        last = work.first(sa.select(stream_position))
    with closing(service.bus.open_stream(last.position if last else 0)) as reader:
        while not service.stopping.is_set():
            if not (batch := reader.read(_STREAM_BATCH, _WAIT_SECONDS)):
                continue
            if last and last.message_id.encode() not in batch[0].content:
                # This is another stream than the one we were reading, as after a restore: start over.
                with service.work() as work:
                    work.execute(stream_position.delete())
                return
            last = None
            _settle(service, batch, partial(_handle_streamed, service))
            reader.acknowledge(batch[-1])
            if len(batch) < _STREAM_BATCH // 2:
                service.stopping.wait(_GATHER_SECONDS)


def _settle(service: Service, batch: Sequence[Delivery], handle: Handle) -> None:
    """Return only when each is handled or buried. One transaction for all where that works."""
    if len(batch) > 1:
        try:
            handle(batch)
            return
        except Exception as error:
            log.debug("A batch failed with %s; taking it one by one", type(error).__name__)
    for delivery in batch:
        _settle_one(service, delivery, handle)


def _settle_one(service: Service, delivery: Delivery, handle: Handle) -> None:
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            # Holding the message through an outage keeps it clear of the broker's delivery limit.
            handled = faults.persist(
                f"An event for {service.name}", partial(handle, [delivery]), service.stopping
            )
        except Exception as error:
            if attempt == _ATTEMPTS or isinstance(error, Refused):
                bury(service, service.name, delivery.content, faults.failure_of(error, "an event").reason)
                return
        else:
            if not handled:
                raise Unavailable("The service is stopping")
            return


def _handle_queued(service: Service, batch: Sequence[Delivery]) -> None:
    envelopes = [Envelope.decode(delivery.content) for delivery in batch]
    with service.work() as work:
        for envelope in envelopes:
            if route := service.routes.get(envelope.type):
                with correlation.correlated(envelope.correlation_id):
                    work.message_id = envelope.id
                    route.handler(envelope.open(route.message), work)
            elif service.stream_handler:
                # A dead letter from the stream, replayed.
                service.stream_handler([envelope], work)
    for envelope in envelopes:
        if envelope.type in service.routes:
            metrics.MESSAGES.labels(service.name, envelope.type, "done").inc()


def _handle_streamed(service: Service, batch: Sequence[Delivery]) -> None:
    assert service.stream_handler
    envelopes = [Envelope.decode(delivery.content) for delivery in batch]
    with service.work() as work:
        work.lock("stream")
        service.stream_handler(envelopes, work)
        reached = {"position": batch[-1].position, "message_id": envelopes[-1].id}
        save = work.insert(stream_position).values(id=1, **reached)
        work.execute(save.on_conflict_do_update(index_elements=["id"], set_=reached))
    metrics.MESSAGES.labels(service.name, "stream", "done").inc(len(batch))

"""Queues, dead letters and the event stream."""

from contextlib import closing, suppress
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import ValidationError

from cardiobus.errors import Cause, Refused
from cardiobus.messages.base import Done, Model
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.queues import RetryLane, StreamEntry
from cardiobus.messages.routing import KEEPERS
from cardiobus_console.access import Admin
from cardiobus_console.overview import Overview, overview

router = APIRouter(prefix="/queues", tags=["queues"])


class StreamPage(Model):
    items: list[StreamEntry]
    next_offset: int


@router.get("")
def show_queues(visit: Admin) -> Overview:
    return overview(visit.service.bus)


@router.get("/stream")
def read_stream(
    visit: Admin,
    offset: Annotated[
        int | None, Query(ge=0, le=2**62, description="Unset, the last `limit` events.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    wait: Annotated[float, Query(ge=0, le=30, description="Seconds to wait for the first event.")] = 0,
) -> StreamPage:
    """Reading consumes nothing."""
    bus = visit.service.bus
    position = max(bus.stream_end() - limit, 0) if offset is None else offset
    items: list[StreamEntry] = []
    with closing(bus.open_stream(position)) as reader:
        wait = max(wait, 0.5)
        while len(items) < limit and (batch := reader.read(limit - len(items), wait)):
            reader.acknowledge(batch[-1])
            position, wait = batch[-1].position + 1, 0.1
            for delivery in batch:
                with suppress(ValidationError):
                    items.append(
                        StreamEntry(offset=delivery.position, message=Envelope.decode(delivery.content))
                    )
    return StreamPage(items=items, next_offset=position)


@router.post("/dead-letters/{letter_id}/replay")
def replay(visit: Admin, letter_id: str) -> Done:
    visit.details["dead_letter"] = letter_id
    visit.service.bus.replay(letter_id)
    return Done()


@router.post("/{service}/retry")
def retry_lane(visit: Admin, service: str, request: RetryLane) -> Done:
    if service not in KEEPERS:
        raise Refused(f"There is no service {service} that keeps lanes", Cause.NOT_FOUND)
    return visit.ask(request, service=service)

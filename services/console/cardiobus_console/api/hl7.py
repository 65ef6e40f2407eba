"""The HL7 messages that came in, and the reports that go out."""

from typing import Annotated

from fastapi import APIRouter, Path, Query

from cardiobus.messages.base import Page
from cardiobus.messages.hl7 import (
    LARGEST_ID,
    DeliveryFilter,
    DismissHl7Message,
    Hl7Delivery,
    Hl7Detail,
    Hl7Entries,
    Hl7Entry,
    Hl7Filter,
    ListHl7Deliveries,
    ListHl7Messages,
    RetryHl7Message,
    ShowHl7Message,
)
from cardiobus_console.access import Operator, Viewer

router = APIRouter(prefix="/hl7", tags=["hl7"])

MessageId = Annotated[int, Path(ge=0, le=LARGEST_ID)]


@router.get("/messages")
def list_messages(visit: Viewer, wanted: Annotated[Hl7Filter, Query()]) -> Page[Hl7Entry]:
    """Newest first."""
    return visit.ask(ListHl7Messages(**dict(wanted)))


@router.get("/messages/{message_id}")
def show_message(visit: Viewer, message_id: MessageId) -> Hl7Detail:
    return visit.ask(ShowHl7Message(id=message_id))


@router.post("/messages/{message_id}/retry")
def retry_message(visit: Operator, message_id: MessageId) -> Hl7Entries:
    """Apply a failed or ignored message under the present settings, then its patient's later failed ones."""
    return visit.ask(RetryHl7Message(id=message_id))


@router.post("/messages/{message_id}/dismiss")
def dismiss_message(visit: Operator, message_id: MessageId) -> Hl7Entry:
    """Give a failed message up."""
    return visit.ask(DismissHl7Message(id=message_id))


@router.get("/deliveries")
def list_deliveries(visit: Viewer, wanted: Annotated[DeliveryFilter, Query()]) -> Page[Hl7Delivery]:
    """Order status and results for the hospital, newest first."""
    return visit.ask(ListHl7Deliveries(**dict(wanted)))

"""HL7 messages from the hospital, and the reports that wait to go back."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from cardiobus.messages.hl7 import (
    LARGEST_ID,
    DeliveryState,
    DismissHl7Message,
    Hl7Outcome,
    ListHl7Deliveries,
    ListHl7Messages,
    RetryHl7Message,
    ShowHl7Message,
)
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.pages import links
from cardiobus_console.pages.parameters import PAGE_SIZE, Number, Offset, OrBlank
from cardiobus_console.pages.rendering import Confirmation, done, render

router = APIRouter(prefix="/hl7")

_WAITING_SHOWN = 10


@router.get("")
def messages(
    request: Request, visit: Viewer, q: str = "", outcome: OrBlank[Hl7Outcome] = None, offset: Offset = 0
) -> Response:
    query = ListHl7Messages(search=q.strip() or None, outcome=outcome, limit=PAGE_SIZE, offset=offset)
    waiting = visit.ask(ListHl7Deliveries(state=DeliveryState.WAITING, limit=_WAITING_SHOWN))
    return render(
        request, "hl7.html", query=query, page=visit.ask(query), waiting=waiting, outcomes=Hl7Outcome
    )


@router.get("/message")
def message(request: Request, visit: Viewer, id: Annotated[int, Query(ge=0, le=LARGEST_ID)]) -> Response:
    return render(request, "hl7_message.html", message=visit.ask(ShowHl7Message(id=id)))


@router.post("/retry")
def retry(visit: Operator, id: Number) -> Response:
    visit.ask(RetryHl7Message(id=id))
    return done(links.to("/hl7/message", id=id), Confirmation.RETRIED)


@router.post("/dismiss")
def dismiss(visit: Operator, id: Number) -> Response:
    visit.ask(DismissHl7Message(id=id))
    return done("/hl7", Confirmation.DISMISSED)

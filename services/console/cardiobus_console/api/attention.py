"""What needs a person."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from cardiobus.messages.attention import (
    AttentionItem,
    DismissAttention,
    Dismissed,
    GetAttention,
    ListAttention,
    Resolution,
    ResolveAttention,
)
from cardiobus.messages.base import Page
from cardiobus_console.access import Operator, Viewer

router = APIRouter(prefix="/attention", tags=["attention"])


class Decision(BaseModel):
    """`link` needs the order's Study UID, and `move` the patient's ID."""

    model_config = ConfigDict(extra="forbid")

    action: Resolution
    order_uid: str = ""
    patient_id: str = ""
    issuer: str | None = None
    note: str = Field(default="", max_length=1024)


class Dismissal(BaseModel):
    kind: str
    note: str = Field(default="", max_length=1024)


@router.get("")
def list_items(visit: Viewer, wanted: Annotated[ListAttention, Query()]) -> Page[AttentionItem]:
    return visit.ask(wanted)


@router.post("/dismiss")
def dismiss_kind(visit: Operator, dismissal: Dismissal) -> Dismissed:
    """Every open item of one kind."""
    visit.details["kind"] = dismissal.kind
    return visit.ask(DismissAttention(by=visit.user, **dict(dismissal)))


@router.get("/{number}")
def show_item(visit: Viewer, number: int) -> AttentionItem:
    return visit.ask(GetAttention(id=number))


@router.post("/{number}/resolve")
def resolve_item(visit: Operator, number: int, decision: Decision) -> AttentionItem:
    visit.details["resolution"] = decision.action
    return visit.ask(ResolveAttention(id=number, by=visit.user, **dict(decision)))

"""Searching the audit trail. The page does not refresh itself: each search is an entry of its own."""

from datetime import datetime
from itertools import groupby
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from pydantic import BaseModel, Field

from cardiobus.messages.audit import AuditEntry, SearchAudit, VerifyAudit
from cardiobus.messages.operations import Channel, Outcome
from cardiobus_console.access import Admin
from cardiobus_console.api.audit import verify_audit
from cardiobus_console.pages.parameters import PAGE_SIZE, OrBlank
from cardiobus_console.pages.rendering import render

router = APIRouter()


class Search(BaseModel, str_strip_whitespace=True):
    patient_id: OrBlank[str] = None
    study_instance_uid: OrBlank[str] = None
    device: OrBlank[str] = None
    user: OrBlank[str] = None
    channel: OrBlank[Channel] = None
    outcome: OrBlank[Outcome] = None
    correlation_id: OrBlank[str] = None
    since: OrBlank[datetime] = None
    until: OrBlank[datetime] = None
    before: int | None = Field(default=None, ge=0, le=2**62)


@router.post("/audit/verify")
def verify(request: Request, visit: Admin) -> Response:
    return render(request, "audit_check.html", check=verify_audit(visit, VerifyAudit()))


@router.get("/audit")
def audit(request: Request, visit: Admin, search: Annotated[Search, Query()]) -> Response:
    page = visit.ask(SearchAudit(**search.model_dump(), limit=PAGE_SIZE))
    filters = search.model_dump(mode="json", exclude_none=True, exclude={"before"})
    visit.details["filter"] = filters
    runs = [list(run) for _, run in groupby(page.items, _gist)]
    return render(
        request,
        "audit.html",
        runs=runs,
        search=search,
        filters=filters,
        page=page,
        channels=Channel,
        outcomes=Outcome,
    )


def _gist(entry: AuditEntry) -> object:
    """Playing one cine run reads every frame; entries that differ only in time and object share a row."""
    return entry.model_dump(
        exclude={"sequence", "time", "correlation_id", "instance_uids", "details", "hash"}
    ), entry.time.replace(second=0, microsecond=0)

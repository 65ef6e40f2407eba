"""The audit trail. Reading it is recorded too, with what was asked for."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from cardiobus.messages.audit import (
    AuditEntry,
    AuditFilter,
    Callers,
    ChainCheck,
    ListCallers,
    SearchAudit,
    VerifyAudit,
)
from cardiobus.messages.base import Page
from cardiobus.messages.parties import PatientKey
from cardiobus_console import spreadsheet
from cardiobus_console.access import Admin, Viewer
from cardiobus_console.visit import Visit

router = APIRouter(tags=["audit"])

_COLUMNS = tuple(AuditEntry.model_fields)


class Export(AuditFilter):
    format: Literal["csv", "jsonl"] = "csv"


@router.get("/audit")
def search_audit(visit: Admin, wanted: Annotated[AuditFilter, Query()]) -> Page[AuditEntry]:
    """Newest first. Times without an offset are the department's; `until` is exclusive."""
    visit.details["filter"] = wanted.model_dump(mode="json", exclude_defaults=True)
    if wanted.patient_id:
        visit.concerns([PatientKey(id=wanted.patient_id, issuer=wanted.issuer or "")])
    visit.concerns(study_uids=[wanted.study_instance_uid or ""])
    return visit.service.bus.request(SearchAudit(**dict(wanted)))


@router.get("/audit/export", response_class=StreamingResponse)
def export_audit(visit: Admin, wanted: Annotated[Export, Query()]) -> StreamingResponse:
    """Every entry that matches, newest first, whatever `limit` says."""
    first = search_audit(visit, wanted.model_copy(update={"limit": 1000, "offset": 0}))
    entries = chain(first.items, _older(visit, wanted, first.items))
    if wanted.format == "csv":
        return spreadsheet.download("audit.csv", _COLUMNS, map(_row, entries))
    lines = (f"{entry.model_dump_json()}\n" for entry in entries)
    headers = {"Content-Disposition": 'attachment; filename="audit.jsonl"'}
    return StreamingResponse(lines, media_type="application/jsonl", headers=headers)


@router.get("/audit/verify")
def verify_audit(visit: Admin, request: Annotated[VerifyAudit, Query()]) -> ChainCheck:
    """Check the hash chain, from its start or from `after` on. `expect` is the `head` of an earlier check."""
    check = visit.ask(request)
    while check.resume_after is not None:
        further = visit.ask(request.model_copy(update={"after": check.resume_after}))
        breaks = check.breaks + further.breaks
        sums = {"checked": check.checked + further.checked, "breaks": breaks, "intact": not breaks}
        check = further.model_copy(update=sums)
    visit.details |= {"intact": check.intact, "head": check.head}
    return check


@router.get("/callers")
def list_callers(visit: Viewer) -> Callers:
    """Each device's last contact, and the callers that were refused."""
    return visit.ask(ListCallers())


def _older(visit: Visit, wanted: AuditFilter, page: list[AuditEntry]) -> Iterator[AuditEntry]:
    while page:
        paging = {"limit": 1000, "offset": 0, "before": page[-1].sequence}
        page = visit.service.bus.request(SearchAudit(**dict(wanted) | paging)).items
        yield from page


def _row(entry: AuditEntry) -> list[object]:
    values = dict(entry) | {
        "time": entry.time.isoformat(),
        "patients": [f"{each.id}^^^{each.issuer}" if each.issuer else each.id for each in entry.patients],
        "details": json.dumps(entry.details, ensure_ascii=False) if entry.details else "",
    }
    return [values[name] for name in _COLUMNS]

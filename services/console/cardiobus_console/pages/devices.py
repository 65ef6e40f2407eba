"""Devices, and why one of them sees no patients."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from pydicom.datadict import keyword_for_tag

from cardiobus.dicom.attributes import Attributes, items, text
from cardiobus.messages.audit import AuditEntry, ListLatestQueries, SearchAudit, ShowAuditEntry
from cardiobus.messages.commitments import AbandonCommitment, ListCommitments, RetryCommitment
from cardiobus.messages.operations import Channel
from cardiobus.messages.steps import ListSteps, StepStatus
from cardiobus.messages.worklist import ExplainQuery, Explanation
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.api.devices import echo, survey
from cardiobus_console.pages import links
from cardiobus_console.pages.parameters import Field
from cardiobus_console.pages.rendering import Confirmation, done, render
from cardiobus_console.sources import Sources
from cardiobus_console.wording import label

router = APIRouter()

_RECENT = 15
# An explanation is several searches, and these pages ask again every few seconds.
_MOST_EXPLAINED = 4
_NOT_KEYS = ("SpecificCharacterSet", "TimezoneOffsetFromUTC", "")


@router.get("/devices")
def devices(request: Request, visit: Viewer) -> Response:
    sources = Sources(visit)
    found = survey(sources)
    empty = [entry for entry in sources.items(ListLatestQueries(), audited=False) if _was_empty(entry)]
    return render(
        request,
        "devices.html",
        sources=sources,
        devices=found,
        empty=empty,
        explained=_explained(sources, empty),
    )


@router.get("/device")
def device(request: Request, visit: Viewer, title: str) -> Response:
    sources = Sources(visit)
    state = next((each for each in survey(sources).items if each.ae_title == title), None)
    if state is None:
        raise sources.nothing_found("device")
    own = SearchAudit(device=title, channel=Channel.DICOM, limit=_RECENT)
    queries = sources.items(own.model_copy(update={"action": "worklist"}), audited=False)
    return render(
        request,
        "device.html",
        sources=sources,
        device=state,
        queries=[(entry, query_keys(entry.details.get("identifier", {}))) for entry in queries],
        explained=_explained(sources, [entry for entry in queries if _was_empty(entry)]),
        operations=sources.items(own, audited=False),
        commitments=sources.items(ListCommitments(device=title, open=True), audited=False),
        steps=sources.items(ListSteps(device=title, status=StepStatus.IN_PROGRESS)),
    )


@router.get("/query")
def query(request: Request, visit: Viewer, entry: Annotated[int, Query(ge=0, le=2**62)]) -> Response:
    sources = Sources(visit)
    asked = sources.get(ShowAuditEntry(sequence=entry), audited=False)
    # The rest of the audit trail is for administrators.
    if asked is None or (asked.channel, asked.action) != (Channel.DICOM, "worklist"):
        raise sources.nothing_found("worklist query")
    keys = query_keys(asked.details.get("identifier", {}))
    return render(
        request, "query.html", sources=sources, entry=asked, keys=keys, explanation=_explain(sources, asked)
    )


@router.post("/device/echo")
def send_echo(request: Request, visit: Operator, title: Field) -> Response:
    return render(
        request, "echo.html", title=title, echo=echo(visit, title), device=visit.settings.device(title)
    )


@router.post("/device/retry-commitment")
def retry_commitment(visit: Operator, id: Field) -> Response:
    return done(links.device(visit.ask(RetryCommitment(id=id)).device), Confirmation.RETRIED)


@router.post("/device/abandon-commitment")
def abandon_commitment(visit: Operator, id: Field) -> Response:
    return done(links.device(visit.ask(AbandonCommitment(id=id)).device), Confirmation.DISMISSED)


def query_keys(identifier: Attributes) -> list[tuple[str, str]]:
    """The keys that were sent with a value, those inside sequences included."""
    keys = []
    for tag, element in identifier.items():
        keyword = keyword_for_tag(int(tag, 16))
        if element.get("vr") == "SQ":
            keys += [key for item in items(identifier, tag) for key in query_keys(item)]
        elif keyword not in _NOT_KEYS and text(identifier, tag).strip("* "):
            keys.append(
                (label(keyword.removeprefix("ScheduledProcedureStep") or keyword), text(identifier, tag))
            )
    return keys


def _was_empty(entry: AuditEntry) -> bool:
    return not entry.details.get("matches")


def _explain(sources: Sources, entry: AuditEntry) -> Explanation | None:
    """None for a query that could not be read, or was too large to be kept."""
    identifier = entry.details.get("identifier")
    return (
        None if identifier is None else sources.get(ExplainQuery(device=entry.actor, identifier=identifier))
    )


def _explained(sources: Sources, entries: list[AuditEntry]) -> dict[int, Explanation | None]:
    """By sequence number. A query that was repeated is explained once, at its latest."""
    distinct: dict[str, AuditEntry] = {}
    for entry in entries:
        distinct.setdefault(repr((entry.actor, entry.details.get("identifier"))), entry)
    return {entry.sequence: _explain(sources, entry) for entry in list(distinct.values())[:_MOST_EXPLAINED]}

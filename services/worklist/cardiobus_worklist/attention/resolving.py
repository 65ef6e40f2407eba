"""Showing the list, and acting on one of its items."""

from typing import Any

import sqlalchemy as sa

from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages.attention import (
    AttentionItem,
    AttentionKind,
    AttentionState,
    DismissAttention,
    Dismissed,
    GetAttention,
    ListAttention,
    Resolution,
    ResolveAttention,
)
from cardiobus.messages.base import Page
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries
from cardiobus_worklist.attention import items, suggestions
from cardiobus_worklist.identity import assigning, recordings
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.tables import attention, take_turn

# Suggestions cost a handful of queries each.
_MOST_WITH_SUGGESTIONS = 100
# A study that came under another's UID is settled like any other study of doubtful ownership.
_ASSIGNABLE = {*items.DOUBTS, AttentionKind.UNFINISHED_STEP, AttentionKind.MISSING_OBJECTS, "uid-conflict"}


def list_items(request: ListAttention, work: UnitOfWork) -> Page[AttentionItem]:
    filters = {
        attention.c.state: request.state,
        attention.c.kind: request.kind,
        attention.c.study_uid: text_key(request.study_instance_uid),
        attention.c.patient_id: text_key(request.patient_id),
    }
    wanted = [column == value for column, value in filters.items() if value]
    total = work.scalar(sa.select(sa.func.count()).select_from(attention).where(*wanted))
    query = sa.select(attention).where(*wanted).order_by(attention.c.id.desc())
    rows = work.all(query.limit(request.limit).offset(request.offset))
    shown = [_view(work, row, request.suggest and at < _MOST_WITH_SUGGESTIONS) for at, row in enumerate(rows)]
    return Page[AttentionItem](items=shown, total=total)


def get_item(request: GetAttention, work: UnitOfWork) -> AttentionItem:
    return _view(work, _row(work, request.id), suggest=True)


def resolve(request: ResolveAttention, work: UnitOfWork) -> AttentionItem:
    take_turn(work)
    row = _row(work, request.id)
    if row.state != AttentionState.OPEN:
        raise Refused(f"Item {row.id} is already {row.state}.", Cause.CONFLICT)
    this = attention.c.id == row.id
    if request.action is Resolution.DISMISS:
        items.close(work, this, AttentionState.DISMISSED, request.by, request.note)
        return _view(work, _row(work, row.id), suggest=False)

    recording = _recording(work, row)
    if recording is None:
        raise Refused(f"Item {row.id} is about no study that could be linked or moved.", Cause.CONFLICT)
    linking = request.action is Resolution.LINK
    if not (request.order_uid if linking else request.patient_id):
        raise Refused("Give the order's Study UID." if linking else "Give the patient's ID.")
    target = (request.order_uid, "") if linking else ("", request.patient_id)
    items.close(work, this, by=request.by, note=request.note)
    assigning.assign(work, recording, *target, request.issuer, request.by)
    return _view(work, _row(work, row.id), suggest=False)


def dismiss_kind(request: DismissAttention, work: UnitOfWork) -> Dismissed:
    take_turn(work)
    which = attention.c.kind == request.kind
    return Dismissed(count=items.close(work, which, AttentionState.DISMISSED, request.by, request.note))


def _row(work: UnitOfWork, number: int) -> sa.Row[Any]:
    row = work.first(sa.select(attention).where(attention.c.id == number)) if 0 < number < 2**63 else None
    if row is None:
        raise Refused(f"There is no item {number}.", Cause.NOT_FOUND)
    return row


def _recording(work: UnitOfWork, row: sa.Row[Any]) -> Recording | None:
    if row.kind not in _ASSIGNABLE:
        return None
    if row.recording:
        return recordings.load(work, row.recording)
    found = recordings.of_study(work, row.study_uid) if row.study_uid else []
    return next((recording for recording in found if text_key(recording.key.id) == row.patient_id), None)


def _view(work: UnitOfWork, row: sa.Row[Any], suggest: bool) -> AttentionItem:
    recording = _recording(work, row)
    is_open = row.state == AttentionState.OPEN
    actions = list(Resolution) if recording else [Resolution.DISMISS]
    return AttentionItem(
        id=row.id,
        kind=row.kind,
        subject=row.subject,
        summary=row.summary,
        state=row.state,
        patient=PatientKey(id=row.patient_id, issuer=row.issuer) if row.patient_id else None,
        study_instance_uid=row.study_uid,
        recorded=entries.summary(recording.attributes) if recording else None,
        actions=actions if is_open else [],
        suggestions=suggestions.suggest(work, recording) if recording and is_open and suggest else [],
        raised_at=row.raised_at,
        closed_at=row.closed_at,
        closed_by=row.closed_by,
        note=row.note,
    )

"""What operators see of the copies, and catching up on what was stored before a rule was made."""

from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages.base import Page
from cardiobus.messages.longterm import CopyState, Counted, ForwardStudies, ListCopies, StudyCopy
from cardiobus.service import UnitOfWork
from cardiobus_archive.longterm import rules
from cardiobus_archive.longterm.tables import copies
from cardiobus_archive.tables import instances, studies

_PAGE = 500


def _count(condition: sa.ColumnElement[bool], name: str) -> sa.Label[int]:
    return sa.func.count().filter(condition).label(name)


_BY_STUDY = (
    sa.select(
        studies.c.study_instance_uid,
        copies.c.destination.label("device"),
        sa.func.count().label("objects"),
        _count(copies.c.state == CopyState.QUEUED, "queued"),
        _count(copies.c.state.in_([CopyState.SENT, CopyState.ASKED]), "sent"),
        _count(copies.c.state == CopyState.COMMITTED, "committed"),
        _count(~instances.c.online, "purged"),
        sa.func.max(copies.c.changed_at).label("changed_at"),
        sa.func.max(copies.c.last_error).label("last_error"),
    )
    .select_from(copies.join(instances).join(studies))
    .group_by(studies.c.study_instance_uid, copies.c.destination)
)


def list_copies(request: ListCopies, work: UnitOfWork) -> Page[StudyCopy]:
    found = _BY_STUDY.where(*_in_study(request.study_instance_uid))
    if request.unfinished:
        behind = sa.select(instances.c.study).join(copies).where(copies.c.due_at.is_not(None))
        found = found.where(studies.c.id.in_(behind.correlate(None)))
    newest = found.order_by(sa.desc("changed_at")).limit(request.paging.limit).offset(request.paging.offset)
    return Page(
        items=[StudyCopy(**row._mapping) for row in work.all(newest)],
        total=work.scalar(sa.select(sa.func.count()).select_from(found.subquery())),
    )


def forward_studies(request: ForwardStudies, work: UnitOfWork) -> Counted:
    if not work.settings.longterm.forward:
        raise Refused("There is no [[longterm.forward]] rule in the configuration")
    columns = (
        instances.c[name] for name in ("id", "modality", "sop_class_uid", "device", "size", "received_at")
    )
    served = sa.select(*columns).join(studies).where(*_in_study(request.study_instance_uid))
    if request.study_instance_uid and not work.first(served):
        raise Refused(f"There is no study {request.study_instance_uid}", Cause.NOT_FOUND)
    objects = size = last = 0
    in_order = served.where(instances.c.online).order_by(instances.c.id).limit(_PAGE)
    while page := work.all(in_order.where(instances.c.id > last)):
        for row in page:
            if _enqueue(work, row):
                objects, size = objects + 1, size + row.size
        last = page[-1].id
        failing = copies.c.receipt.in_([row.id for row in page]), copies.c.due_at > clock.now()
        work.execute(copies.update().where(*failing).values(due_at=clock.now()))
        work.commit()
    return Counted(objects=objects, bytes=size)


def _enqueue(work: UnitOfWork, row: sa.Row[Any]) -> int:
    return rules.enqueue(work, row.id, row.modality, row.sop_class_uid, row.device, row.received_at)


def _in_study(uid: str) -> list[sa.ColumnElement[bool]]:
    return [studies.c.study_instance_uid == text_key(uid)] if uid else []

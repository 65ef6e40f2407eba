"""Finding entries by patient, study, device, user and time."""

from collections.abc import Iterator
from datetime import datetime, tzinfo

import sqlalchemy as sa

from cardiobus.errors import Cause, Refused
from cardiobus.messages.audit import AuditEntry, SearchAudit, ShowAuditEntry
from cardiobus.messages.base import Page
from cardiobus.messages.operations import Channel
from cardiobus.service import UnitOfWork
from cardiobus_audit.tables import entries, subjects
from cardiobus_audit.trail import chain, reading

_COUNT_AT_MOST = 10_000


def search(request: SearchAudit, work: UnitOfWork) -> Page[AuditEntry]:
    conditions = list(_conditions(request, work.settings.zone))
    # A patient has few entries. The sum keeps the planner from walking the whole trail in order for them.
    about_someone = request.patient_id or request.study_instance_uid
    order = entries.c.sequence + 0 if about_someone else entries.c.sequence
    listed = reading.SIZES.where(*conditions).order_by(order.desc())
    rows = reading.first_rows(work, listed.limit(request.limit).offset(request.offset))
    items = [chain.readable_entry(row) for row in rows]
    counted = sa.select(entries.c.sequence).where(*conditions).limit(request.offset + _COUNT_AT_MOST)
    return Page[AuditEntry](
        items=items, total=work.scalar(sa.select(sa.func.count()).select_from(counted.subquery()))
    )


def show(request: ShowAuditEntry, work: UnitOfWork) -> AuditEntry:
    row = work.first(entries.select().filter_by(sequence=request.sequence))
    if row is None:
        raise Refused(f"There is no audit entry {request.sequence}", Cause.NOT_FOUND)
    return chain.readable_entry(row)


def _conditions(request: SearchAudit, zone: tzinfo) -> Iterator[sa.ColumnElement[bool]]:
    if request.patient_id:
        issuer = () if request.issuer is None else (request.issuer,)
        yield _concerns(chain.subject("patient", request.patient_id, *issuer))
    if request.study_instance_uid:
        yield _concerns(chain.subject("study", request.study_instance_uid))
    if request.device:
        yield (entries.c.actor == request.device) & entries.c.channel.in_([Channel.DICOM, Channel.HL7])
    if request.user:
        yield entries.c.actor.in_({request.user, request.user.lower()}) & (entries.c.channel == Channel.HTTP)
    for name in ("channel", "action", "outcome", "correlation_id"):
        if wanted := getattr(request, name):
            yield entries.c[name] == wanted
    if request.since:
        yield entries.c.time >= _instant(request.since, zone)
    if request.until:
        yield entries.c.time < _instant(request.until, zone)
    if request.before is not None:
        yield entries.c.sequence < request.before


def _concerns(subject: int) -> sa.ColumnElement[bool]:
    return entries.c.subject_set.in_(sa.select(subjects.c.subject_set).filter_by(subject=subject))


def _instant(time: datetime, zone: tzinfo) -> datetime:
    if not 1 < time.year < 9999:
        raise Refused(f"The year {time.year} is out of range")
    return time if time.tzinfo else time.replace(tzinfo=zone)

"""Deleting a study: hidden at once, erased when the time for taking it back has passed."""

import uuid
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.attributes import text
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages.archive import DeleteStudy, Deletion, ListDeletions, Standing, UndeleteStudy
from cardiobus.messages.base import Page
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_archive import filing, listing, notes, residence, serving, trail
from cardiobus_archive.records import KEPT, Record
from cardiobus_archive.tables import deletions, instances, studies

_OVERDUE = timedelta(hours=1)
_REPRIEVE = timedelta(days=7)

_other = instances.alias("other")
_HAS_OTHER_VERSIONS = sa.exists().where(
    _other.c.sop_instance_uid == instances.c.sop_instance_uid, _other.c.id != instances.c.id
)


def delete_study(request: DeleteStudy, work: UnitOfWork) -> Deletion:
    if not request.reason.strip():
        raise Refused("Deleting a study needs a reason")
    study = _one_study(request, work)
    contested = _lock(work, instances.c.study == study.id)
    records = _belonging_to(work, study.id)
    if not records:
        raise Refused("The study has just changed; look at it again", Cause.CONFLICT)
    now = clock.now()
    deletion = Deletion(
        id=uuid.uuid4().hex,
        study_instance_uid=text(study.attributes, "StudyInstanceUID"),
        patient=PatientKey.of(study.attributes),
        patient_name=text(study.attributes, "PatientName"),
        instances=sum(record.study is not None for record in records),
        reason=request.reason.strip(),
        user=request.user,
        deleted_at=now,
        undo_until=now + _grace(work),
    )
    _hide(work, deletion, records, contested)
    trail.record(
        work, "delete-study", request.user, deletion.patient, request.study_instance_uid, deletion.reason
    )
    # Noted after the commit: a note without a deletion would let `reindex` erase a living study.
    work.commit()
    note = {"deletion": deletion, "instances": [residence.as_note(record) for record in records]}
    notes.write(work.settings.data_dir, notes.Kind.DELETION, deletion.id, note)
    return deletion


def undelete_study(request: UndeleteStudy, work: UnitOfWork) -> Page[Deletion]:
    work.lock("deletions")
    found = [_deletion(row, work) for row in work.all(_undoable(work, request.study_instance_uid))]
    if not found:
        raise Refused("No deletion of that study can be undone", Cause.NOT_FOUND)
    deleted = instances.c.deletion.in_([deletion.id for deletion in found])
    contested = _lock(work, deleted)
    records = work.all(KEPT.where(deleted).order_by(instances.c.id))
    work.execute(sa.update(instances).where(deleted).values(deletion=None))
    work.execute(sa.delete(deletions).where(deletions.c.id.in_([deletion.id for deletion in found])))
    filing.place(work, [record for record in records if record.sop_instance_uid not in contested])
    _settle(work, contested)
    for deletion in found:
        notes.remove(work.settings.data_dir, notes.Kind.DELETION, deletion.id)
        trail.record(work, "undelete-study", request.user, deletion.patient, deletion.study_instance_uid)
    return Page[Deletion](items=found, total=len(found))


def list_deletions(request: ListDeletions, work: UnitOfWork) -> Page[Deletion]:
    newest_first = _undoable(work, request.study_instance_uid).order_by(deletions.c.deleted_at.desc())
    rows, total = listing.page_of(work, newest_first, request)
    return Page[Deletion](items=[_deletion(row, work) for row in rows], total=total)


def erase_expired(work: UnitOfWork) -> None:
    data_dir = work.settings.data_dir
    work.lock("deletions")
    oldest = _oldest_undoable(work)
    # So late, it has come back with a backup, which may have been restored for the sake of this very study.
    overdue = deletions.update().where(deletions.c.deleted_at < oldest - _OVERDUE)
    work.execute(overdue.values(deleted_at=oldest + min(_grace(work), _REPRIEVE)))
    for row in work.all(sa.select(deletions).where(deletions.c.deleted_at <= oldest)):
        paths = (
            work.execute(sa.select(instances.c.path).where(instances.c.deletion == row.id)).scalars().all()
        )
        # Files first, and with no lock held: after a crash the rows still say what is left to do.
        work.commit()
        for path in paths:
            (data_dir / path).unlink(missing_ok=True)
            notes.remove(data_dir, notes.Kind.PURGED, path)
            notes.remove(data_dir, notes.Kind.COPY, path)
        notes.remove(data_dir, notes.Kind.DELETION, row.id)
        work.execute(sa.delete(instances).where(instances.c.deletion == row.id))
        if work.execute(sa.delete(deletions).where(deletions.c.id == row.id)).rowcount:
            gone = _deletion(row, work)
            trail.record(work, "erase-study", gone.user, gone.patient, gone.study_instance_uid, gone.reason)


def restore_from_note(work: UnitOfWork, note: dict[str, Any]) -> int:
    """Index a deleted study as deleted. Gives the number of objects that the index lacked."""
    deletion = Deletion.model_validate(note["deletion"])
    add = work.insert(instances).on_conflict_do_nothing().returning(instances.c.id)
    rows = (residence.row_from_note(work, kept) | {"deletion": deletion.id} for kept in note["instances"])
    added = sum(work.first(add, row) is not None for row in rows)
    # An index from a backup may be older than the deletion.
    living = instances.c.path.in_([kept["path"] for kept in note["instances"]]) & instances.c.deletion.is_(
        None
    )
    contested = _lock(work, living)
    _hide(work, deletion, work.all(KEPT.where(living)), contested)
    return added


def _hide(work: UnitOfWork, deletion: Deletion, records: Sequence[Record], contested: set[str]) -> None:
    _add(work, deletion)
    filing.update_instances(work, [record.id for record in records], deletion=deletion.id, study=None)
    filing.drop_empty_studies(work, (record.study for record in records))
    _settle(work, contested)


def _one_study(request: DeleteStudy, work: UnitOfWork) -> sa.Row[Any]:
    statement = sa.select(studies).where(studies.c.study_instance_uid == text_key(request.study_instance_uid))
    found = work.all(statement.where(listing.is_patient(request.patient)) if request.patient else statement)
    if not found:
        raise Refused("There is no such study", Cause.NOT_FOUND)
    if len(found) > 1:
        patients = ", ".join(f"{study.patient_id!r} (issuer {study.issuer!r})" for study in found)
        raise Refused(f"Several patients have objects under this UID; name one of {patients}", Cause.CONFLICT)
    return found[0]


def _belonging_to(work: UnitOfWork, study: int) -> Sequence[Record]:
    """The served objects, and the versions set aside that were recorded for the same patient and study."""
    key = ("recorded_study_uid", "recorded_patient_id", "recorded_issuer")
    recorded = work.all(sa.select(*instances.c[key]).where(instances.c.study == study).distinct())
    same = sa.or_(sa.false(), *(sa.tuple_(*instances.c[key]) == tuple(values) for values in recorded))
    return work.all(KEPT.where(same, instances.c.deletion.is_(None)))


def _lock(work: UnitOfWork, which: sa.ColumnElement[bool]) -> set[str]:
    """Lock the studies of these objects, and give the UIDs that have more than one version."""
    contested = sa.select(instances.c.sop_instance_uid).where(which, _HAS_OTHER_VERSIONS)
    for uid in sorted(set(work.execute(contested).scalars())):
        filing.lock_object(work, uid)
    for uid in sorted(set(work.execute(sa.select(instances.c.recorded_study_uid).where(which)).scalars())):
        filing.lock_study(work, uid)
    return set(work.execute(contested).scalars())


def _settle(work: UnitOfWork, uids: set[str]) -> None:
    for uid in sorted(uids):
        before = filing.versions_of(work, uid)
        known = [record for record in before if record.study or record.standing != Standing.SERVED]
        serving.note_choice(work, uid, serving.settle(work, uid, known))


def _add(work: UnitOfWork, deletion: Deletion) -> None:
    row = {
        "id": deletion.id,
        "study_instance_uid": text_key(deletion.study_instance_uid),
        "deleted_at": deletion.deleted_at,
        "details": deletion.model_dump(mode="json"),
    }
    work.execute(work.insert(deletions).on_conflict_do_nothing(), row)


def _undoable(work: UnitOfWork, study_instance_uid: str) -> sa.Select[Any]:
    statement = sa.select(deletions).where(deletions.c.deleted_at > _oldest_undoable(work))
    if study_instance_uid:
        return statement.where(deletions.c.study_instance_uid == text_key(study_instance_uid))
    return statement


def _deletion(row: sa.Row[Any], work: UnitOfWork) -> Deletion:
    return Deletion.model_validate(row.details | {"undo_until": row.deleted_at + _grace(work)})


def _grace(work: UnitOfWork) -> timedelta:
    return timedelta(days=work.settings.archive.undelete_days)


def _oldest_undoable(work: UnitOfWork) -> datetime:
    return clock.now() - _grace(work)

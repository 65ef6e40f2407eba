"""The record of corrections. Nothing in it is removed: an undone one is marked."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Prepared, Transaction
from cardiobus.dicom.attributes import Attributes
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages.base import Page
from cardiobus.messages.identity import Correction, CorrectionKind, ListCorrections
from cardiobus_worklist import entries
from cardiobus_worklist import patients as records
from cardiobus_worklist.tables import corrections, patients, recordings

_STANDING = sa.select(corrections).where(corrections.c.undone_at.is_(None)).order_by(corrections.c.id)
_UPDATES = Prepared(
    _STANDING.where(
        corrections.c.patient == sa.bindparam("patient"), corrections.c.kind == CorrectionKind.UPDATE
    )
)
_ASSIGNMENTS = Prepared(
    _STANDING.where(corrections.c.study_uid == sa.bindparam("uid"), corrections.c.recording > 0)
)


def write(work: Transaction, kind: CorrectionKind, summary: str, by: str, **about: Any) -> int:
    values = {"kind": kind, "summary": summary, "made_by": by, "made_at": clock.now()}
    values |= {"study_uid": "", "before": {}, "after": {}} | about
    return int(work.scalar(corrections.insert().returning(corrections.c.id), values))


def updates(work: Transaction, patient: int) -> Sequence[sa.Row[Any]]:
    """The standing changes of a patient's name, birth date and sex, oldest first."""
    return work.all(_UPDATES, {"patient": patient})


def states(work: Transaction, line: Sequence[records.Patient]) -> list[Attributes]:
    """Each name, birth date and sex that these patients have or have had."""
    return states_from(line, [row for member in line for row in updates(work, member.row)])


def states_from(line: Sequence[records.Patient], changes: Sequence[sa.Row[Any]]) -> list[Attributes]:
    # A value that was once unknown does not excuse any value.
    return [member.attributes for member in line] + [
        row.after | entries.filled(row.before) for row in changes
    ]


def assignments(work: Transaction, study_uid: str) -> Sequence[sa.Row[Any]]:
    """The standing links and moves of a study's recordings, oldest first."""
    return work.all(_ASSIGNMENTS, {"uid": text_key(study_uid)})


def row_of(work: Transaction, number: int) -> sa.Row[Any]:
    row = work.first(sa.select(corrections).where(corrections.c.id == number)) if 0 < number < 2**63 else None
    if row is None:
        raise Refused(f"There is no correction {number}.", Cause.NOT_FOUND)
    return row


def view(work: Transaction, row: sa.Row[Any]) -> Correction:
    return Correction(
        id=row.id,
        kind=row.kind,
        summary=row.summary,
        patient=records.load(work, row.patient).key,
        study_instance_uid=row.study_uid,
        by=row.made_by,
        at=row.made_at,
        undone_at=row.undone_at,
        undone_by=row.undone_by,
    )


def list_corrections(request: ListCorrections, work: Transaction) -> Page[Correction]:
    query = sa.select(corrections)
    if request.patient_id:
        named = sa.select(patients.c.id).where(patients.c.patient_id == text_key(request.patient_id))
        query = query.where(corrections.c.patient.in_(named) | corrections.c.prior.in_(named))
    if uid := text_key(request.study_instance_uid):
        # Also the updates and merges of its patient, which reach the study as well.
        named, owner = (
            sa.select(c).where(recordings.c.study_uid == uid) for c in recordings.c["named", "patient"]
        )
        of_patient = corrections.c.patient.in_(owner) | corrections.c.prior.in_(named)
        query = query.where((corrections.c.study_uid == uid) | ((corrections.c.study_uid == "") & of_patient))
    total = work.scalar(sa.select(sa.func.count()).select_from(query.subquery()))
    rows = work.all(query.order_by(corrections.c.id.desc()).limit(request.limit).offset(request.offset))
    return Page[Correction](items=[view(work, row) for row in rows], total=total)

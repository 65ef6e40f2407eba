"""Putting things on the list and taking them off. What a person dismissed stays dismissed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Prepared, Transaction
from cardiobus.dicom.matching import text_key
from cardiobus.messages.attention import AttentionKind, AttentionRaised, AttentionState
from cardiobus.messages.parties import PatientKey
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.tables import attention, take_turn

# These are about whose a recording is, and go away when that is settled.
DOUBTS = (AttentionKind.NO_ORDER, AttentionKind.MISMATCH, AttentionKind.WRONG_ENTRY)

IS_OPEN = attention.c.state == AttentionState.OPEN
_FIND = Prepared(
    sa.select(attention.c.id, attention.c.state).where(
        attention.c.kind == sa.bindparam("kind"), attention.c.subject == sa.bindparam("subject")
    )
)
_INSERT = Prepared(attention.insert().inline())


def put(
    work: Transaction,
    kind: str,
    subject: str,
    summary: str,
    patient: PatientKey | None,
    study_uid: str = "",
    recording: int | None = None,
) -> None:
    name = {"kind": text_key(kind), "subject": text_key(subject)}
    values = {
        "summary": summary[:2000],
        "state": AttentionState.OPEN,
        "patient_id": text_key(patient.id) if patient else "",
        "issuer": patient.issuer if patient else "",
        "study_uid": text_key(study_uid),
        "recording": recording,
        "closed_at": None,
        "closed_by": "",
    }
    known = work.first(_FIND, name)
    if known is None:
        work.write(_INSERT, values | name | {"raised_at": clock.now(), "note": ""})
    elif known.state != AttentionState.DISMISSED:
        work.execute(attention.update().where(attention.c.id == known.id), values)


def on_raised(event: AttentionRaised, work: Transaction) -> None:
    take_turn(work)
    # A repeat must not reopen what a person has settled.
    known = work.first(_FIND, {"kind": text_key(event.kind), "subject": text_key(event.subject)})
    if known is None or known.state == AttentionState.OPEN:
        put(work, event.kind, event.subject, event.summary, event.patient, event.study_instance_uid)


def put_doubts(
    work: Transaction, recording: Recording, doubts: Mapping[AttentionKind, str], *, settle_others: bool
) -> None:
    patient = PatientKey.of(recording.corrected)
    for kind, summary in doubts.items():
        put(work, kind, str(recording.row), summary, patient, recording.study_uid, recording.row)
    if settle_others:
        gone = [kind for kind in DOUBTS if kind not in doubts]
        close(work, (attention.c.recording == recording.row) & attention.c.kind.in_(gone))


def settle(work: Transaction, kind: str, subject: str, by: str = "") -> None:
    close(work, (attention.c.kind == kind) & (attention.c.subject == text_key(subject)), by=by)


def close(
    work: Transaction,
    which: sa.ColumnElement[bool],
    state: AttentionState = AttentionState.RESOLVED,
    by: str = "",
    note: str = "",
) -> int:
    closed = {"state": state, "closed_at": clock.now(), "closed_by": by, "note": note}
    return work.execute(attention.update().where(which, IS_OPEN), closed).rowcount


@contextmanager
def closed_by(work: Transaction, recording: Recording, by: str) -> Iterator[None]:
    """Credit a person with the recording's items that close within the block."""
    were_open = work.all(sa.select(attention.c.id).where(attention.c.recording == recording.row, IS_OPEN))
    yield
    closed = attention.c.id.in_([row.id for row in were_open]) & ~IS_OPEN
    work.execute(attention.update().where(closed), {"closed_by": by})

"""Writing the log of messages, knowing a repeat, and forgetting old ones."""

import hashlib
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Transaction
from cardiobus.database.work import UnitOfWork
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages.hl7 import Hl7Entry, Hl7Outcome, Hl7Verdict
from cardiobus_worklist.feed.reading import Reading
from cardiobus_worklist.feed.tables import contents, messages, subjects

_BATCH = 500
_COPIES = sa.select(messages).where(messages.c.fingerprint == sa.bindparam("fingerprint"))
_SAME_TIME = _COPIES.where(messages.c.sent_at == sa.bindparam("sent_at")).limit(1)
_LATEST = _COPIES.order_by(messages.c.id.desc()).limit(1)
_NUMBER_REUSED = sa.select(
    sa.exists().where(
        messages.c.numbering == sa.bindparam("numbering"),
        messages.c.fingerprint != sa.bindparam("fingerprint"),
    )
)
_ADD = messages.insert().returning(messages.c.id)


def earlier_copy(work: Transaction, reading: Reading) -> sa.Row[Any] | None:
    """A control ID alone proves nothing: senders reuse them, and some send the same one every time.

    So the content must be the same too. Engines put a new time in MSH-7 when they send again, which is
    allowed for unless the control ID is empty or has been seen on other content.
    """
    header = reading.header
    wanted = {"fingerprint": reading.fingerprint}
    latest = work.first(_LATEST, wanted)
    if latest is None or header is None:
        return latest
    if header.control_id and not work.scalar(_NUMBER_REUSED, wanted | {"numbering": _numbering(reading)}):
        return latest
    return work.first(_SAME_TIME, wanted | {"sent_at": header.sent_at})


def add(work: Transaction, reading: Reading, verdict: Hl7Verdict) -> None:
    header = reading.header
    row = {
        "received_at": clock.now(),
        "address": reading.address,
        "sender": reading.sender,
        "type": "^".join(filter(None, (header.type, header.event))) if header else "",
        "control_id": header.control_id if header else "",
        "sent_at": header.sent_at if header else "",
        "numbering": _numbering(reading),
        "fingerprint": reading.fingerprint,
        "attempts": 1,
    }
    number = work.scalar(_ADD, row | _columns(verdict))
    work.execute(contents.insert(), {"message": number, "data": reading.data})
    _add_subjects(work, number, verdict)


def revise(work: Transaction, number: int, verdict: Hl7Verdict, attempts: int = 1) -> None:
    changed = messages.update().where(messages.c.id == number)
    work.execute(changed.values(attempts=messages.c.attempts + attempts, **_columns(verdict)))
    work.execute(subjects.delete().where(subjects.c.message == number))
    _add_subjects(work, number, verdict)


def count_attempt(work: Transaction, number: int) -> None:
    work.execute(messages.update().where(messages.c.id == number).values(attempts=messages.c.attempts + 1))


def load(work: Transaction, number: int) -> sa.Row[Any]:
    if row := work.first(sa.select(messages).where(messages.c.id == number)):
        return row
    raise Refused(f"There is no HL7 message {number}.", Cause.NOT_FOUND)


def content(work: Transaction, number: int) -> bytes:
    return bytes(work.scalar(sa.select(contents.c.data).where(contents.c.message == number)) or b"")


def entry(row: sa.Row[Any]) -> Hl7Entry:
    about = {name: row.verdict.get(name, []) for name in ("patients", "study_uids")}
    return Hl7Entry.model_validate(row._asdict() | about)


def remove_old_messages(work: UnitOfWork) -> None:
    """A failed message stays until someone has retried or dismissed it."""
    before = clock.now() - timedelta(days=work.settings.hl7.keep_days)
    old = sa.select(messages.c.id).where(
        messages.c.received_at < before, messages.c.outcome != Hl7Outcome.FAILED
    )
    while not work.stopping.is_set() and (batch := work.all(old.limit(_BATCH))):
        work.execute(messages.delete().where(messages.c.id.in_([row.id for row in batch])))
        work.commit()


def _numbering(reading: Reading) -> str:
    header = reading.header
    named = (header.application, header.facility, header.control_id) if header else ()
    return hashlib.sha256(ascii(named).encode()).hexdigest()[:32]


def _columns(verdict: Hl7Verdict) -> dict[str, Any]:
    return {"outcome": verdict.outcome, "reason": verdict.reason, "verdict": verdict.model_dump(mode="json")}


def _add_subjects(work: Transaction, number: int, verdict: Hl7Verdict) -> None:
    named = [(text_key(patient.id), text_key(patient.issuer), None) for patient in verdict.patients]
    rows = [
        {
            "message": number,
            "position": position,
            "patient_id": patient_id,
            "issuer": issuer,
            "study_uid": uid,
        }
        for position, (patient_id, issuer, uid) in enumerate(
            [*named, *((None, None, uid) for uid in verdict.study_uids)]
        )
    ]
    if rows:
        work.execute(subjects.insert(), rows)

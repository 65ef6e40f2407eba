"""What every part of long-term storage does with the rows of `copies`."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from cardiobus import clock
from cardiobus.messages.attention import AttentionRaised
from cardiobus.messages.base import Model
from cardiobus.messages.longterm import CopyState, FileFault, InstancesMoved, Movement
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_archive import notes
from cardiobus_archive.longterm.sameness import Likeness
from cardiobus_archive.longterm.tables import copies
from cardiobus_archive.records import KEPT, SERVED, Record, instance_of
from cardiobus_archive.tables import instances

SCRATCH_FOLDER = "scratch"
# A PACS that is up but will not have an object is not pestered with it.
_LONGEST_PAUSE_SECONDS = 3600
_FAILURES_BEFORE_ATTENTION = 3
_LONGEST_DOUBT_SECONDS = 7 * 86400

# A served object together with one of its copies.
COPIED = SERVED.join(copies, copies.c.receipt == instances.c.id).add_columns(copies)
ANY_COPIED = KEPT.join(copies, copies.c.receipt == instances.c.id).add_columns(copies)


class Sent(Model):
    """An object as the PACS has it, which a later correction here does not change."""

    study_instance_uid: str
    series_instance_uid: str
    patient_id: str
    likeness: Likeness


def update(work: UnitOfWork, records: Iterable[Record], destination: str, **values: Any) -> None:
    chosen = copies.c.receipt.in_([record.id for record in records]), copies.c.destination == destination
    work.execute(copies.update().where(*chosen).values(values))


def send_again(work: UnitOfWork, record: Record, cause: str) -> None:
    """After a failure that lies with this object, not with the PACS as a whole."""
    failures, now = record.failures + 1, clock.now()
    due_at = now + timedelta(seconds=clock.back_off(2 * failures, _LONGEST_PAUSE_SECONDS))
    values = {"state": CopyState.QUEUED, "failures": failures, "last_error": cause}
    update(work, [record], record.destination, due_at=due_at, changed_at=now, **values)
    if failures == _FAILURES_BEFORE_ATTENTION:
        summary = f"A study is not safely in {record.destination}. {cause}"
        subject = f"{record.recorded_study_uid} to {record.destination}"
        raise_attention(work, record, "forward-refused", subject, summary)


def doubt(work: UnitOfWork, record: Record, state: CopyState, cause: str) -> None:
    """The PACS has committed it but does not give it back. Start over from `state`, ever more rarely."""
    pause = min(
        work.settings.longterm.retry_seconds * (2 ** min(record.misses, 30) - 1), _LONGEST_DOUBT_SECONDS
    )
    values = {"state": state, "misses": record.misses + 1, "last_error": cause}
    update(work, [record], record.destination, due_at=clock.now() + timedelta(seconds=pause), **values)


def report_other_patient(work: UnitOfWork, recorded: dict[str, str]) -> None:
    """After a correction. A PACS takes no second object under a UID, so only a person can correct it."""
    sent = COPIED.where(*(instances.c[name] == value for name, value in recorded.items()))
    wrong = {
        (record.destination, record.sent["study_instance_uid"], record.sent["patient_id"]): record
        for record in work.all(sent.where(copies.c.sent.is_not(None)))
        if record.sent["patient_id"] != instance_of(record).patient.id
    }
    for (title, study, there), record in wrong.items():
        here = instance_of(record).patient.id
        summary = (
            f"{title} was sent study {study} under patient ID {there!r}. "
            f"It now belongs to {here!r}: see that it is corrected there too."
        )
        raise_attention(work, record, "pacs-has-other-patient", f"{study} in {title} to {here}", summary)


def raise_attention(work: UnitOfWork, record: Record, kind: str, subject: str, summary: str) -> None:
    instance = instance_of(record)
    work.emit(
        AttentionRaised(
            kind=kind,
            subject=subject,
            summary=summary,
            patient=instance.patient,
            study_instance_uid=instance.study_instance_uid,
        )
    )


def announce(work: UnitOfWork, movement: Movement, device: str, records: Sequence[Record]) -> None:
    by_study: dict[tuple[PatientKey, str], list[str]] = defaultdict(list)
    for instance in map(instance_of, records):
        by_study[instance.patient, instance.study_instance_uid].append(instance.sop_instance_uid)
    for (patient, study), uids in by_study.items():
        work.emit(
            InstancesMoved(
                movement=movement,
                device=device,
                patient=patient,
                study_instance_uid=study,
                sop_instance_uids=uids,
            )
        )


def note(work: UnitOfWork, record: Record) -> None:
    """Write beside the files where a purged object is, so that it can be recalled after a lost database."""
    content = {"destination": record.destination, "sent": record.sent}
    notes.write(work.settings.data_dir, notes.Kind.COPY, record.path, content)


def restore_from_note(work: UnitOfWork, record: Record) -> None:
    if not record.online and (found := notes.find(work.settings.data_dir, notes.Kind.COPY, record.path)):
        # Dated back, so that the PACS is asked again before another purge.
        known = {
            "state": CopyState.COMMITTED,
            "due_at": None,
            "changed_at": record.received_at,
            "sent": found["sent"],
        }
        insert = work.insert(copies).values(
            receipt=record.id, destination=found["destination"], needs_commitment=True, **known
        )
        work.execute(
            insert.on_conflict_do_update(
                index_elements=["receipt", "destination"], set_=known, where=copies.c.sent.is_(None)
            )
        )


def fault_of(data_dir: Path, record: Record) -> FileFault | None:
    """Re-read an object's file. Raises OSError where that fails for another reason than its absence."""
    try:
        with (data_dir / record.path).open("rb") as file:
            whole = hashlib.file_digest(file, "sha256").hexdigest() == record.sha256
    except FileNotFoundError:
        return FileFault.MISSING
    return None if whole else FileFault.DAMAGED

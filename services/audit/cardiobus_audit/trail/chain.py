"""The hash chain, and the form in which an entry is stored. No I/O."""

import hashlib
from typing import Any

import sqlalchemy as sa

from cardiobus.messages.audit import AuditEntry
from cardiobus.messages.operations import Channel, Outcome

START = "0" * 64


def link(previous_hash: str, message_id: str, content: str) -> str:
    return hashlib.sha256(f"{previous_hash}\n{message_id}\n{content}".encode()).hexdigest()


def content_of(entry: AuditEntry) -> str:
    return entry.model_dump_json(exclude={"hash"}, exclude_defaults=True)


def readable_entry(row: sa.Row[Any]) -> AuditEntry:
    """The entry in a row. A row that was tampered with must not hide or hold up the others."""
    try:
        return AuditEntry.model_validate_json(row.content).model_copy(update={"hash": row.hash})
    except ValueError:
        return AuditEntry(
            sequence=row.sequence,
            time=row.time,
            correlation_id=row.correlation_id,
            channel=Channel.SYSTEM,
            action="damaged-entry",
            outcome=Outcome.FAILED,
            reason="This entry cannot be read; run cardiobus audit verify",
        )


def search_columns(entry: AuditEntry, subject_set: int | None) -> dict[str, Any]:
    names = ("sequence", "time", "channel", "action", "outcome", "actor", "correlation_id")
    return {name: getattr(entry, name) for name in names} | {"subject_set": subject_set}


def subject(*identifiers: str) -> int:
    """A patient or a study as a number, since an identifier may be longer than an index allows."""
    return _number("\0".join(identifiers))


def subjects_of(entry: AuditEntry) -> frozenset[int]:
    return frozenset(
        [subject("study", uid) for uid in entry.study_uids]
        + [subject("patient", patient.id) for patient in entry.patients]
        + [subject("patient", patient.id, patient.issuer) for patient in entry.patients]
    )


def subject_set_of(entry: AuditEntry) -> int | None:
    named = [*entry.study_uids, *(f"{patient.id}\0{patient.issuer}" for patient in entry.patients)]
    return _number("\n".join(sorted(set(named)))) if named else None


def _number(text: str) -> int:
    digest = hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)

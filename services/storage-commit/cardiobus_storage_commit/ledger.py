"""Loading and saving commitments. Every change of state goes through `move`, which announces it."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.errors import Cause, Refused
from cardiobus.messages.commitments import Commitment, CommitmentChanged, CommitmentState
from cardiobus.service import UnitOfWork
from cardiobus_storage_commit import protocol, tables
from cardiobus_storage_commit.protocol import Entry, Outcome
from cardiobus_storage_commit.tables import commitments

Row = sa.Row[Any]

OPEN = (CommitmentState.WAITING, CommitmentState.READY)
_ENTRIES = sa.select(*(tables.entries.c[field.name] for field in fields(Entry)))


def get(work: UnitOfWork, commitment_id: str) -> Row:
    if row := work.first(sa.select(commitments).where(commitments.c.id == commitment_id)):
        return row
    raise Refused(f"There is no commitment {commitment_id}", Cause.NOT_FOUND)


def lock(work: UnitOfWork, commitment_id: str) -> Row:
    work.lock("commitment", commitment_id)
    return get(work, commitment_id)


def open_for(work: UnitOfWork, device: str, transaction_uid: str | None = None) -> Sequence[Row]:
    """Oldest first."""
    found = sa.select(commitments).where(commitments.c.state.in_(OPEN), commitments.c.device == device)
    if transaction_uid is not None:
        found = found.where(commitments.c.transaction_uid == transaction_uid)
    return work.all(found.order_by(commitments.c.requested_at))


def entries_of(work: UnitOfWork, commitment_id: str) -> list[Entry]:
    found = _ENTRIES.where(tables.entries.c.commitment_id == commitment_id)
    return [Entry(**row._mapping) for row in work.all(found.order_by(tables.entries.c.position))]


def add(work: UnitOfWork, values: dict[str, Any], entries: Sequence[Entry]) -> None:
    fresh = {"state": CommitmentState.WAITING, "version": 1, "attempts": 0, "last_error": ""}
    row = work.execute(commitments.insert().values(fresh | values).returning(commitments)).one()
    work.execute(
        tables.entries.insert(),
        [vars(entry) | {"commitment_id": row.id, "position": at} for at, entry in enumerate(entries)],
    )
    work.emit(CommitmentChanged(commitment=summary(row, entries), version=row.version))


def save_entries(work: UnitOfWork, commitment_id: str, entries: Sequence[Entry]) -> None:
    columns = tables.entries.c
    pairs = enumerate(zip(entries_of(work, commitment_id), entries, strict=True))
    if changed := [asdict(new) | {"at": at} for at, (old, new) in pairs if new != old]:
        each = columns.commitment_id == commitment_id, columns.position == sa.bindparam("at")
        work.execute(tables.entries.update().where(*each), changed)


def update(work: UnitOfWork, row: Row, **values: Any) -> Row:
    this = commitments.update().where(commitments.c.id == row.id)
    return work.execute(this.values(values).returning(commitments)).one()


def move(work: UnitOfWork, row: Row, state: CommitmentState, **values: Any) -> Row:
    if state == row.state:
        return update(work, row, **values) if values else row
    if state not in OPEN:
        values |= {"due_at": None, "lent_until": None, "calling_until": None}
    if state is CommitmentState.REPORTED:
        values |= {"reported_at": clock.now(), "last_error": ""}
    row = update(work, row, state=state, version=row.version + 1, **values)
    work.emit(CommitmentChanged(commitment=summary(row, entries_of(work, row.id)), version=row.version))
    return row


def summary(row: Row, entries: Sequence[Entry]) -> Commitment:
    outcomes = [entry.outcome for entry in entries]
    return Commitment(
        id=row.id,
        transaction_uid=row.transaction_uid,
        device=row.device,
        state=row.state,
        requested_at=row.requested_at,
        reported_at=row.reported_at,
        objects=len(entries),
        committed=outcomes.count(Outcome.COMMITTED),
        failed=sum(map(bool, outcomes)),
        study_uids=list(dict.fromkeys(e.study_instance_uid for e in entries if e.study_instance_uid)),
        patients=protocol.patients(entries),
        attempts=row.attempts,
        last_error=row.last_error,
    )

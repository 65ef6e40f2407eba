"""Finding rows of the trail that were changed, removed or slipped in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.messages.audit import Break, ChainCheck, VerifyAudit
from cardiobus_audit.tables import entries, subjects
from cardiobus_audit.trail import chain, reading
from cardiobus_audit.trail.appending import head

STRETCH = 2000


def verify(request: VerifyAudit, work: Transaction) -> ChainCheck:
    # In this order, an entry that is appended meanwhile is taken neither for a stray nor for a missing one.
    newest = work.scalar(sa.select(sa.func.max(entries.c.sequence))) or 0
    head_sequence, head_hash = head(work)
    wanted = reading.SIZES.where(entries.c.sequence > request.after, entries.c.sequence <= head_sequence)
    rows = reading.first_rows(work, wanted.order_by(entries.c.sequence).limit(STRETCH))
    previous = _hash_at(work, request.after) or chain.START
    breaks = list(_breaks(rows, request.after, previous, _members(work, rows)))
    last, last_hash = (rows[-1].sequence, rows[-1].hash) if rows else (request.after, previous)
    more = bool(rows) and last < head_sequence
    if not more:
        if last < head_sequence:
            breaks.append(_removed(last + 1, head_sequence))
        elif last_hash != head_hash:
            breaks.append(Break(sequence=last, problem="The newest entry is not the one that was written"))
        if newest > head_sequence:
            breaks.append(Break(sequence=newest, problem="There are entries beyond the end of the chain"))
        breaks += _unmet(work, request.expect)
    return ChainCheck(
        intact=not breaks,
        checked=len(rows),
        breaks=breaks,
        head=f"{last}:{last_hash}",
        resume_after=last if more else None,
    )


def _breaks(
    rows: Sequence[sa.Row[Any]], after: int, previous: str, members: dict[int, set[int]]
) -> Iterator[Break]:
    for row in rows:
        if row.sequence != after + 1:
            yield _removed(after + 1, row.sequence - 1)
        elif chain.link(previous, row.message_id, row.content) != row.hash:
            yield Break(
                sequence=row.sequence, problem=f"Entry {row.sequence} or the hash before it was changed"
            )
        elif not _findable(row, members):
            yield Break(sequence=row.sequence, problem=f"What entry {row.sequence} is found by was changed")
        after, previous = row.sequence, row.hash


def _findable(row: sa.Row[Any], members: dict[int, set[int]]) -> bool:
    """An entry could also be hidden from searches, with its content left as it was."""
    entry = chain.readable_entry(row)
    columns = chain.search_columns(entry, chain.subject_set_of(entry))
    unchanged = all(getattr(row, name) == value for name, value in columns.items())
    return unchanged and members[row.subject_set] == chain.subjects_of(entry)


def _members(work: Transaction, rows: Sequence[sa.Row[Any]]) -> dict[int, set[int]]:
    members = defaultdict(set)
    for row in work.all(
        subjects.select().where(subjects.c.subject_set.in_({row.subject_set for row in rows}))
    ):
        members[row.subject_set].add(row.subject)
    return members


def _unmet(work: Transaction, expect: str | None) -> list[Break]:
    if expect is None:
        return []
    sequence, _, expected = expect.partition(":")
    if _hash_at(work, int(sequence)) == expected:
        return []
    return [
        Break(
            sequence=int(sequence),
            problem=f"Entry {sequence} is not the expected one: the chain was rewritten or cut",
        )
    ]


def _hash_at(work: Transaction, sequence: int) -> str | None:
    return work.scalar(sa.select(entries.c.hash).filter_by(sequence=sequence)) if sequence else chain.START


def _removed(first: int, last: int) -> Break:
    problem = f"Entry {first} was removed" if first == last else f"Entries {first} to {last} were removed"
    return Break(sequence=first, problem=problem)

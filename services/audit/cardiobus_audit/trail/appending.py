"""Adding what the stream brings to the end of the chain."""

from collections.abc import Sequence

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.messages.audit import AuditEntry
from cardiobus.messages.envelope import Envelope
from cardiobus_audit import callers
from cardiobus_audit.tables import entries, marks, subjects
from cardiobus_audit.trail import chain
from cardiobus_audit.trail.entries import entry_of

HEAD = "head"

_KNOWN_MESSAGES = sa.select(entries.c.message_id).where(
    entries.c.message_id.in_(sa.bindparam("ids", expanding=True))
)
_KNOWN_SETS = (
    sa.select(subjects.c.subject_set)
    .distinct()
    .where(subjects.c.subject_set.in_(sa.bindparam("sets", expanding=True)))
)


def append(envelopes: Sequence[Envelope], work: Transaction) -> None:
    """An outbox may publish a message twice; it enters the trail once."""
    arrived = {envelope.id: entry for envelope in envelopes if (entry := entry_of(envelope))}
    if not arrived:
        return
    work.lock("chain")
    for known in work.all(_KNOWN_MESSAGES, {"ids": list(arrived)}):
        del arrived[known.message_id]
    if not arrived:
        return
    sequence, previous = head(work)
    rows, sets = [], {}
    for message_id, unnumbered in arrived.items():
        sequence += 1
        entry = unnumbered.model_copy(update={"sequence": sequence})
        content, subject_set = chain.content_of(entry), chain.subject_set_of(entry)
        previous = chain.link(previous, message_id, content)
        stored = {"message_id": message_id, "content": content, "hash": previous}
        rows.append(stored | chain.search_columns(entry, subject_set))
        if subject_set is not None:
            sets[subject_set] = entry
    work.execute(entries.insert(), rows)
    _index_subjects(work, sets)
    newest = {"sequence": sequence, "hash": previous}
    work.execute(
        work.insert(marks)
        .values(name=HEAD, **newest)
        .on_conflict_do_update(index_elements=["name"], set_=newest)
    )
    callers.note(work, arrived.values())


def head(work: Transaction) -> tuple[int, str]:
    row = work.first(sa.select(marks.c.sequence, marks.c.hash).filter_by(name=HEAD))
    return (row.sequence, row.hash) if row else (0, chain.START)


def _index_subjects(work: Transaction, sets: dict[int, AuditEntry]) -> None:
    known = {row.subject_set for row in work.all(_KNOWN_SETS, {"sets": list(sets)})} if sets else set()
    members = [
        {"subject_set": subject_set, "subject": subject}
        for subject_set, entry in sets.items()
        if subject_set not in known
        for subject in chain.subjects_of(entry)
    ]
    if members:
        work.execute(subjects.insert(), members)

"""Each device's last contact, and the callers that were turned away."""

from collections.abc import Iterable
from datetime import timedelta

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Transaction
from cardiobus.messages.audit import (
    AuditEntry,
    Callers,
    Contact,
    ListCallers,
    ListLatestQueries,
    RefusedCaller,
)
from cardiobus.messages.base import Page
from cardiobus.messages.operations import Channel, Outcome
from cardiobus_audit.tables import contacts, entries, refused_callers
from cardiobus_audit.trail import chain, reading

_LISTED_AT_MOST = 1000
_REFUSALS_LISTED_FOR = timedelta(days=7)


def note(work: Transaction, arrived: Iterable[AuditEntry]) -> None:
    latest: dict[tuple[str, str, str, str], AuditEntry] = {}
    for entry in sorted(arrived, key=lambda entry: entry.time):
        if entry.action == "associate" and entry.outcome is Outcome.REFUSED:
            _note_refusal(work, entry)
        elif _is_contact(entry):
            latest[entry.channel, entry.actor, entry.address, entry.called_title] = entry
    for entry in latest.values():
        _note_contact(work, entry)


def list_callers(request: ListCallers, work: Transaction) -> Callers:
    def latest_first(table: sa.Table, *conditions: sa.ColumnElement[bool]) -> list[dict[str, object]]:
        listed = table.select().where(*conditions).order_by(table.c.time.desc()).limit(_LISTED_AT_MOST)
        return [row._asdict() for row in work.all(listed)]

    recent = refused_callers.c.time >= clock.now() - _REFUSALS_LISTED_FOR
    return Callers(
        contacts=[Contact.model_validate(row) for row in latest_first(contacts)],
        refused=[RefusedCaller.model_validate(row) for row in latest_first(refused_callers, recent)],
    )


def latest_queries(request: ListLatestQueries, work: Transaction) -> Page[AuditEntry]:
    since = clock.now() - timedelta(days=1)
    own = (entries.c.actor == contacts.c.actor, entries.c.action == "worklist")
    newest = sa.select(sa.func.max(entries.c.sequence)).where(*own).correlate(contacts).scalar_subquery()
    of_each = sa.select(newest).where(contacts.c.channel == Channel.DICOM, contacts.c.time >= since)
    sequences = [row[0] for row in work.all(of_each.order_by(contacts.c.time.desc()).limit(_LISTED_AT_MOST))]
    listed = reading.SIZES.where(entries.c.sequence.in_(sequences)).order_by(entries.c.sequence.desc())
    found = [
        each for each in map(chain.readable_entry, reading.first_rows(work, listed)) if each.time >= since
    ]
    return Page[AuditEntry](items=found, total=len(found))


def _is_contact(entry: AuditEntry) -> bool:
    """A call of ours that failed says nothing of the device being there."""
    unanswered = entry.action.startswith("send-") and entry.outcome is Outcome.FAILED
    return entry.channel in (Channel.DICOM, Channel.HL7) and bool(entry.actor) and not unanswered


def _note_refusal(work: Transaction, entry: AuditEntry) -> None:
    latest = {"reason": entry.reason, "time": entry.time, "details": entry.details}
    work.execute(
        work.insert(refused_callers)
        .values(actor=entry.actor, address=entry.address, called_title=entry.called_title, count=1, **latest)
        .on_conflict_do_update(
            index_elements=list(refused_callers.primary_key),
            set_=latest | {"count": refused_callers.c["count"] + 1},
        )
    )


def _note_contact(work: Transaction, entry: AuditEntry) -> None:
    latest = {name: getattr(entry, name) for name in ("address", "time", "action", "outcome")}
    work.execute(
        work.insert(contacts)
        .values(channel=entry.channel, actor=entry.actor, **latest)
        .on_conflict_do_update(
            index_elements=list(contacts.primary_key), set_=latest, where=contacts.c.time <= entry.time
        )
    )
    if not entry.action.startswith("send-"):
        caller = {"actor": entry.actor, "address": entry.address, "called_title": entry.called_title}
        earlier = refused_callers.delete().where(refused_callers.c.time < entry.time)
        work.execute(earlier.filter_by(**caller))
        # A caller whose TLS failed never got to give its title.
        if entry.channel is Channel.DICOM:
            work.execute(earlier.filter_by(actor="", address=entry.address))

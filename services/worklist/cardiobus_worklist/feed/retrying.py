"""Trying a message again, long after it came, without undoing what has been said since."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from cardiobus.database.work import UnitOfWork
from cardiobus.dicom.attributes import text
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.messages.hl7 import (
    DismissHl7Message,
    Hl7Entries,
    Hl7Entry,
    Hl7Outcome,
    Hl7Verdict,
    RetryHl7Message,
)
from cardiobus.messages.orders import Change, OrderAction, OrderChange, PatientChange, PatientMerge
from cardiobus.messages.parties import PatientKey
from cardiobus_worklist import entries
from cardiobus_worklist.feed import intake, log
from cardiobus_worklist.feed.mapping.orders import ORDER_NUMBERS
from cardiobus_worklist.feed.mapping.translation import Translation
from cardiobus_worklist.feed.reading import Reading, read
from cardiobus_worklist.feed.tables import messages, subjects
from cardiobus_worklist.orders import lookup
from cardiobus_worklist.tables import take_turn

_MOST_LATER = 200


def retry(request: RetryHl7Message, work: UnitOfWork) -> Hl7Entries:
    """An order's change or cancellation fails when the order did, so what failed later is retried too."""
    take_turn(work)
    row = log.load(work, request.id)
    if row.outcome == Hl7Outcome.APPLIED:
        raise Refused(f"Message {row.id} has been applied already.", Cause.CONFLICT)
    retried = [row.id]
    verdict, reading = _retry(row, work)
    if verdict.outcome is Hl7Outcome.APPLIED:
        for later in _waiting_on(row, reading, verdict, work):
            _retry(later, work)
            retried.append(later.id)
    return Hl7Entries(items=[log.entry(log.load(work, number)) for number in retried])


def dismiss(request: DismissHl7Message, work: UnitOfWork) -> Hl7Entry:
    take_turn(work)
    row = log.load(work, request.id)
    if row.outcome not in (Hl7Outcome.FAILED, Hl7Outcome.DISMISSED):
        raise Refused(f"Message {row.id} has not failed.", Cause.CONFLICT)
    log.revise(
        work, row.id, Hl7Verdict.model_validate(row.verdict | {"outcome": Hl7Outcome.DISMISSED}), attempts=0
    )
    return log.entry(log.load(work, row.id))


def _retry(row: sa.Row[Any], work: UnitOfWork) -> tuple[Hl7Verdict, Reading]:
    reading = _read(row, work)
    since = [
        (later.id, change)
        for later in _later(row, _concerned(reading, work), Hl7Outcome.APPLIED, work)
        for change in _read(later, work).translation.changes
    ]
    try:
        current = [_not_overtaken(change, since) for change in reading.translation.changes]
        reading.translation = Translation(current, reading.translation.if_known)
    except Hl7Error as error:
        reading.error = error
    verdict, _ = intake.apply(reading, work)
    log.revise(work, row.id, verdict)
    return verdict, reading


def _concerned(reading: Reading, work: UnitOfWork) -> list[PatientKey]:
    """A bare cancellation names no patient, but its order has one."""
    orders = [change for change in reading.translation.changes if isinstance(change, OrderChange)]
    return [
        *reading.patients,
        *(order.patient.key for change in orders for order in lookup.meant(work, change)),
    ]


def _waiting_on(
    row: sa.Row[Any], reading: Reading, verdict: Hl7Verdict, work: UnitOfWork
) -> list[sa.Row[Any]]:
    """Later messages that failed, and those about the same orders that a rule filtered out or had no PID."""
    waiting = {later.id: later for later in _later(row, verdict.patients, Hl7Outcome.FAILED, work)}
    nameless = sa.select(messages).where(
        messages.c.id > row.id,
        messages.c.outcome == Hl7Outcome.FAILED,
        ~sa.exists().where(subjects.c.message == messages.c.id),
    )
    for later in (
        *_later(row, verdict.patients, Hl7Outcome.IGNORED, work),
        *work.all(nameless.limit(_MOST_LATER)),
    ):
        theirs = _read(later, work).translation.changes
        if any(_same_order(one, other) for one in reading.translation.changes for other in theirs):
            waiting[later.id] = later
    return [waiting[number] for number in sorted(waiting)]


def _not_overtaken(change: Change, since: Sequence[tuple[int, Change]]) -> Change:
    """Without what later messages have said of its patient. Refused if they have dealt with its order."""
    superseded: set[str] = set()
    for number, later in since:
        if _same_order(change, later) and not _still_ends(change, later):
            reason = (
                f"message {number} about the same order came later and has been applied; dismiss this one"
            )
            raise Hl7Error(Condition.DUPLICATE_KEY_IDENTIFIER, reason)
        if _patient_of(later) == _patient_of(change) and _registers(later):
            whole = isinstance(change, PatientChange) and isinstance(later, PatientChange)
            superseded |= set(later.attributes if whole else entries.of_the_person(later.attributes))
    return change.model_copy(update={"attributes": entries.without(change.attributes, superseded)})


def _still_ends(change: Change, later: Change) -> bool:
    """A cancellation stands unless the order has been placed anew."""
    ends = isinstance(change, OrderChange) and change.action in (OrderAction.CANCEL, OrderAction.DISCONTINUE)
    return ends and isinstance(later, OrderChange) and later.action is not OrderAction.NEW


def _registers(change: Change) -> bool:
    return not isinstance(change, OrderChange) or change.action in (OrderAction.NEW, OrderAction.CHANGE)


def _same_order(one: Change, other: Change) -> bool:
    if not (isinstance(one, OrderChange) and isinstance(other, OrderChange)):
        return False
    numbers = ((text(one.attributes, keyword), text(other.attributes, keyword)) for keyword in ORDER_NUMBERS)
    # The first number that both have decides.
    return next((mine == theirs for mine, theirs in numbers if mine and theirs), False)


def _patient_of(change: Change) -> PatientKey:
    return change.survivor if isinstance(change, PatientMerge) else change.patient


def _later(
    row: sa.Row[Any], patients: list[PatientKey], outcome: Hl7Outcome, work: UnitOfWork
) -> list[sa.Row[Any]]:
    """The newest of the later messages about these patients."""
    about = sa.select(subjects.c.message).where(
        subjects.c.patient_id.in_([text_key(key.id) for key in patients])
    )
    later = sa.select(messages).where(
        messages.c.id > row.id, messages.c.outcome == outcome, messages.c.id.in_(about)
    )
    return list(work.all(later.order_by(messages.c.id.desc()).limit(_MOST_LATER)))


def _read(row: sa.Row[Any], work: UnitOfWork) -> Reading:
    return read(log.content(work, row.id), row.address, work.settings)

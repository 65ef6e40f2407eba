"""Applying an order change: new, change, cancel, discontinue or status."""

import hashlib
import json

import sqlalchemy as sa

from cardiobus.dicom.attributes import text
from cardiobus.errors import Cause, Refused
from cardiobus.messages.attention import AttentionKind
from cardiobus.messages.orders import Applied, Effect, OrderAction, OrderChange, OrderStatus
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, patients, progress, rooms
from cardiobus_worklist.attention import items
from cardiobus_worklist.identity import ownership, registration
from cardiobus_worklist.orders import editing, lookup, records
from cardiobus_worklist.orders.records import Order
from cardiobus_worklist.patients import Patient
from cardiobus_worklist.tables import note_growth, performed, recordings

_EDITING = (OrderAction.NEW, OrderAction.CHANGE)


def apply(change: OrderChange, work: UnitOfWork) -> Applied:
    change = _keyed(change)
    found = lookup.meant(work, change)
    known = patients.find(work, change.patient) if change.patient.id else None
    if change.verify_patient and known and change.action is OrderAction.NEW:
        registration.verify(change.attributes, patients.survivor(work, known))
    if not found:
        return _create(change, known, work)
    found = _of_one_patient(found, change, known, work)
    if len(found) > 1 and change.action is OrderAction.CHANGE and change.status:
        change = change.model_copy(update={"action": OrderAction.STATUS})
    if len(found) > 1 and change.action in _EDITING:
        raise Refused(
            f"{len(found)} procedures have the {lookup.describe(change.attributes)}. "
            "Give the Study UID or the Requested Procedure ID of the one to change.",
            Cause.CONFLICT,
        )
    changed = [_change(order, change, known, work) for order in found]
    outcome = Effect.CHANGED if any(changed) else Effect.UNCHANGED
    return Applied(outcome=outcome, patient=found[0].patient.key, study_instance_uid=found[0].study_uid)


def _keyed(change: OrderChange) -> OrderChange:
    """An order with no number is known by its content, if that says when it is for."""
    dated = any(
        text(step, "ScheduledProcedureStepStartDate") for step in entries.given_steps(change.attributes)
    )
    if change.source_key or not dated or lookup.describe(change.attributes):
        return change
    content = json.dumps([change.patient.id, change.patient.issuer, change.attributes], sort_keys=True)
    return change.model_copy(update={"source_key": hashlib.sha256(content.encode()).hexdigest()})


def _create(change: OrderChange, known: Patient | None, work: UnitOfWork) -> Applied:
    if change.action not in _EDITING or (change.action is OrderAction.CHANGE and not change.patient.id):
        numbers = lookup.describe(change.attributes)
        raise Refused(f"No order has the {numbers}." if numbers else "No order is named.", Cause.NOT_FOUND)
    if not change.patient.id:
        raise Refused("An order needs a patient ID.")
    named, patient = registration.from_order(work, change, known)
    visit = patient.visit if entries.same_visit(patient.visit, change.attributes) else {}
    inherited = entries.without(
        entries.filled(entries.of_the_person(patient.attributes) | visit), entries.IDENTITY
    )
    order = Order(patient, named.row, inherited, source=change.source, source_key=change.source_key)
    editing.edit(order, change, work.settings)
    editing.ask(order, change)
    records.save(work, order)
    if order.flags:
        _raise_flags(order, work)
    note_growth(work, order.row)
    # A recording may have overtaken its order.
    ownership.review_study(work, order.study_uid)
    return Applied(outcome=Effect.CREATED, patient=patient.key, study_instance_uid=order.study_uid)


def _change(order: Order, change: OrderChange, known: Patient | None, work: UnitOfWork) -> bool:
    patient_changed = False
    if change.action in _EDITING:
        before = order.patient.attributes
        named = known if known and _is_same(known, order, work) else patients.load(work, order.ordered_for)
        repeated = change.action is OrderAction.NEW
        registration.from_order(
            work, change, named if change.patient.id else order.patient, repeated=repeated
        )
        # A new name is written through to the patient's orders, this one among them.
        order = records.load(work, order.row) or order
        patient_changed = entries.demographics(before) != entries.demographics(order.patient.attributes)

    state = _state(order)
    if change.action in _EDITING:
        editing.edit(order, change, work.settings)
    if change.action is OrderAction.NEW and change.status is None and _state(order) != state:
        withdrawn = all(step.asked in progress.WITHDRAWN for step in order.steps)
        change = change.model_copy(update={"status": OrderStatus.SCHEDULED}) if withdrawn else change
    editing.ask(order, change)
    revived = change.status is OrderStatus.SCHEDULED and _forget_calling_off(order, work)
    if _state(order) == state and not revived:
        return patient_changed
    records.save(work, order)
    _raise_flags(order, work)
    if order.status in progress.WITHDRAWN:
        rooms.withdraw(work, order, change.source)
    return True


def _state(order: Order) -> object:
    steps = [(dict(step.attributes), step.asked) for step in order.steps]
    return dict(order.attributes), steps, order.room, list(order.flags)


def _is_same(known: Patient, order: Order, work: UnitOfWork) -> bool:
    return patients.survivor(work, known).row == order.patient.row


def _is_meant(order: Order, change: OrderChange, known: Patient | None, work: UnitOfWork) -> bool:
    """Beside the order's own number, its patient's ID is enough without the issuer."""
    if known and (known.registered or _is_same(known, order, work)):
        return _is_same(known, order, work)
    return change.patient == PatientKey(id=patients.load(work, order.ordered_for).key.id)


def _of_one_patient(
    found: list[Order], change: OrderChange, known: Patient | None, work: UnitOfWork
) -> list[Order]:
    """Two senders may give the same number to orders of different patients."""
    if not change.patient.id:
        if len({order.patient.row for order in found}) > 1:
            numbers = lookup.describe(change.attributes)
            raise Refused(f"Orders of several patients have the {numbers}. Name the patient.", Cause.CONFLICT)
        return found
    if theirs := [order for order in found if _is_meant(order, change, known, work)]:
        return theirs
    order = found[0]
    issuers = {change.patient.issuer, order.patient.key.issuer}
    asked = change.patient.id + (f" of issuer {change.patient.issuer!r}" if len(issuers) > 1 else "")
    raise Refused(
        f"The {order.label} is for {entries.label(order.patient.attributes)}, not for ID {asked}. "
        "Merge the two patients, or cancel the order and place a new one under a new number.",
        Cause.CONFLICT,
    )


def _forget_calling_off(order: Order, work: UnitOfWork) -> bool:
    """The hospital has scheduled it again, after a device said that the procedure was off."""
    recorded = sa.select(recordings.c.id).where(recordings.c.order_id == order.row)
    called_off = performed.update().where(performed.c.recording.in_(recorded), performed.c.called_off)
    return work.execute(called_off.values(called_off=False)).rowcount > 0


def _raise_flags(order: Order, work: UnitOfWork) -> None:
    subject = str(order.row)
    if order.flags and order.status not in progress.FINISHED:
        summary = f"The {order.label} for {entries.label(order.patient.attributes)}: {'; '.join(order.flags)}"
        items.put(work, AttentionKind.FLAGGED_ORDER, subject, summary, order.patient.key, order.study_uid)
    else:
        items.settle(work, AttentionKind.FLAGGED_ORDER, subject)

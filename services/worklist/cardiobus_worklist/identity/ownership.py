"""Whose a recording is, worked out afresh from the patients, orders and standing corrections.

Nothing here depends on what happened first, so undoing a correction is only a matter of asking again.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.dicom.attributes import Attributes, build
from cardiobus.messages.attention import AttentionKind
from cardiobus.messages.identity import CorrectionKind, StudyCorrected
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, likeness, patients, tables
from cardiobus_worklist.attention import items, wording
from cardiobus_worklist.identity import journal, recordings
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.orders import records
from cardiobus_worklist.orders.records import Order
from cardiobus_worklist.patients import Patient
from cardiobus_worklist.results import reporting

_STEPS = sa.select(tables.performed).where(tables.performed.c.recording == sa.bindparam("row"))


class Verdict(NamedTuple):
    patient: Patient | None
    order_id: int | None
    overlay: Attributes
    reason: str
    # What a person should look at, by kind.
    doubts: dict[AttentionKind, str]


def review(work: UnitOfWork, recording: Recording) -> None:
    """Settle a recording's patient and order, tell the other services, and move the order along."""
    was_saved, was_for = bool(recording.row), recording.order_id
    standing = journal.assignments(work, recording.study_uid)
    own = [row for row in standing if row.recording == recording.row]
    if own:
        verdict = _as_assigned(work, recording, own[-1])
    else:
        verdict = _as_recorded(work, recording, _order_of_study(work, recording.study_uid, standing))
    recording.patient = verdict.patient.row if verdict.patient else None
    recording.order_id = verdict.order_id
    recording.disputed = bool(verdict.doubts.keys() - {AttentionKind.NO_ORDER})
    _announce(work, recording, verdict)
    recordings.save(work, recording)
    items.put_doubts(work, recording, verdict.doubts, settle_others=was_saved)
    for order in {was_for, recording.order_id}:
        records.follow(work, order)
    reporting.after_review(work, recording, was_for)


def review_study(work: UnitOfWork, study_uid: str) -> None:
    for recording in recordings.of_study(work, study_uid):
        review(work, recording)


def review_patient(work: UnitOfWork, patient: int) -> None:
    """After an update, a merge or its undoing: everything that was this patient's."""
    orders = records.of_patient(work, patient)
    for order in orders:
        order.patient = patients.survivor(work, patients.load(work, order.ordered_for))
        records.save(work, order)
    ordered = tables.recordings.c.study_uid.in_([order.study_uid for order in orders])
    for recording in recordings.where(work, (tables.recordings.c.patient == patient) | ordered):
        review(work, recording)
    review_namesake(work, patients.load(work, patient).key)


def review_namesake(work: UnitOfWork, key: PatientKey) -> None:
    """What devices recorded under this ID without its issuer may now be known to be this patient's."""
    namesake = patients.find(work, PatientKey(id=key.id)) if key.issuer else None
    if namesake and not namesake.registered:
        for recording in recordings.where(work, tables.recordings.c.patient == namesake.row):
            review(work, recording)


def _order_of_study(work: Transaction, study_uid: str, standing: Sequence[sa.Row[Any]]) -> Order | None:
    """Once a study is linked, what the room's other devices add to it is for the same order."""
    links = [row.order_id for row in standing if row.kind == CorrectionKind.LINK]
    order = records.find(work, study_uid)
    if links and not (order and order.study_uid == study_uid):
        return records.load(work, links[-1])
    return order


def _as_assigned(work: Transaction, recording: Recording, assignment: sa.Row[Any]) -> Verdict:
    patient = patients.survivor(work, patients.load(work, assignment.patient))
    order_id, numbers = assignment.order_id, assignment.after
    # Undoing a merge parts an order from the patient who had it when this was decided.
    if (order := records.load(work, order_id)) and order.patient.row != patient.row:
        if assignment.kind == CorrectionKind.LINK:
            patient = order.patient
        else:
            order_id, numbers = None, build(AccessionNumber="")
    # It was taken for someone else, so what this patient lacks is cleared and not left as recorded.
    blank = build(**dict.fromkeys(entries.DEMOGRAPHICS, ""))
    doubts = {}
    if _has_grown(work, recording, assignment, patient):
        doubts[AttentionKind.MISMATCH] = wording.grown(recording, patient, assignment.id)
    return Verdict(patient, order_id, blank | _identity(patient) | numbers, assignment.kind, doubts)


def _has_grown(work: Transaction, recording: Recording, assignment: sa.Row[Any], patient: Patient) -> bool:
    """Whether something has joined the study that the person who decided cannot have meant.

    A device may still hold the worklist item that the study was taken away from, and record its real patient.
    """
    extent = recordings.Extent(**assignment.before)
    accepted = recording.variants[: extent.variants] + journal.states(work, [patient])
    if any(all(likeness.disagreements(v, state) for state in accepted) for v in recording.variants):
        return True
    came_under = records.find(work, recording.study_uid)
    if came_under is None or came_under.patient.row == patient.row or recording.key.id == patient.key.id:
        return False
    now = recordings.extent(work, recording)
    # A device that reports steps goes on storing the objects of one, and begins another for a new patient.
    return now.steps > extent.steps if now.steps else now.objects > extent.objects


def _as_recorded(work: UnitOfWork, recording: Recording, order: Order | None) -> Verdict:
    named = _named(work, recording, order)
    recording.named = named.row if named else None
    line = patients.lineage(work, named) if named else []
    patient = line[-1] if line else None
    updates = [row for member in line for row in journal.updates(work, member.row)]
    states = journal.states_from(line, updates)
    # A name that was right when the device fetched it is no mismatch.
    strange = [v for v in recording.variants if all(likeness.disagreements(v, state) for state in states)]

    doubts = {}
    order_id = order.row if order and patient and order.patient.row == patient.row else None
    if order and (strange or not order_id):
        doubts[AttentionKind.MISMATCH] = wording.mismatch(recording, order, strange)
    elif not order and _outlived_its_order(work, recording):
        order_id = recording.order_id
    elif not order and recording.study_uid and work.settings.device(recording.device).expect_orders:
        doubts[AttentionKind.NO_ORDER] = wording.no_order(recording)
    if strange and patient and patient.registered and not order:
        doubts[AttentionKind.MISMATCH] = wording.other_holder(recording, patient, strange)
    if recording.row and _has_wrong_entry(work, recording):
        doubts[AttentionKind.WRONG_ENTRY] = wording.wrong_entry(recording)

    if patient and len(line) > 1:
        # A merge says nothing of a stranger who was recorded under the ID, so that name stays in sight.
        overlay = entries.key_attributes(patient.key) if strange else _identity(patient)
        return Verdict(patient, order_id, overlay, CorrectionKind.MERGE, doubts)
    if patient and updates and not strange and _is_outdated(recording, patient, updates[-1]):
        return Verdict(patient, order_id, _identity(patient), CorrectionKind.UPDATE, doubts)
    return Verdict(patient, order_id, {}, "", doubts)


def _named(work: Transaction, recording: Recording, order: Order | None) -> Patient | None:
    """The patient whom the device meant. Most devices drop the issuer that the worklist gave them."""
    key = recording.key
    if not key.id:
        return None
    if order:
        ordered_for = order.patient
        if order.ordered_for != ordered_for.row:
            ordered_for = patients.load(work, order.ordered_for)
        for patient in patients.lineage(work, ordered_for):
            if patient.key.id == key.id and len({patient.key.issuer, key.issuer} - {""}) < 2:
                return patient
    elif recording.named and _outlived_its_order(work, recording):
        return patients.load(work, recording.named)
    known = patients.find(work, key)
    if not key.issuer and not (known and known.registered):
        known = _confirmed_holder(work, recording) or known
    return known or patients.add(work, key, entries.demographics(recording.attributes), registered=False)


def _confirmed_holder(work: Transaction, recording: Recording) -> Patient | None:
    """An ID without an issuer is enough where one patient has it, and the name bears that out."""
    holder = patients.load(work, recording.named) if recording.named else None
    if not (holder and holder.registered):
        holder = patients.sole_holder(work, recording.key.id)
    states = journal.states(work, [holder]) if holder else []
    confirmed = any(likeness.is_confirmed(recording.attributes, state) for state in states)
    return holder if confirmed else None


def _has_wrong_entry(work: Transaction, recording: Recording) -> bool:
    """One that left nothing behind is forgotten once the order is performed afresh."""
    steps = work.all(_STEPS, {"row": recording.row})
    return any(
        wrong.left_something or not any(step.started_at > wrong.since for step in steps)
        for wrong in steps
        if wrong.wrong_entry
    )


def _outlived_its_order(work: Transaction, recording: Recording) -> bool:
    return bool(recording.order_id) and records.load(work, recording.order_id) is None


def _is_outdated(recording: Recording, patient: Patient, last_update: sa.Row[Any]) -> bool:
    current = entries.filled(entries.demographics(patient.attributes))
    if last_update.made_at > recording.seen_at:
        return any(variant != current for variant in recording.variants)
    return any(likeness.disagreements(variant, current) for variant in recording.variants)


def _identity(patient: Patient) -> Attributes:
    return entries.key_attributes(patient.key) | entries.demographics(patient.attributes)


def _announce(work: UnitOfWork, recording: Recording, verdict: Verdict) -> None:
    key = verdict.patient.key if verdict.patient else recording.key
    overlay = verdict.overlay
    if not (key.issuer or recording.key.issuer):
        overlay = entries.without(overlay, set(build(IssuerOfPatientID="")))
    owner = entries.key_attributes(key)
    if (overlay, owner) == (recording.overlay, recording.owner):
        return
    recording.overlay, recording.owner = overlay, owner
    recording.version += 1
    work.emit(
        StudyCorrected(
            study_instance_uid=recording.study_uid,
            recorded_patient=recording.key,
            version=recording.version,
            patient=key,
            overlay=overlay,
            reason=verdict.reason,
        )
    )

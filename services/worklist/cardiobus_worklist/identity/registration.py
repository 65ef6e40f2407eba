"""What the hospital says about patients: who they are, where they are, and that two are one."""

from cardiobus.dicom.attributes import Attributes, tag_of, text
from cardiobus.errors import Cause, Refused
from cardiobus.messages.attention import AttentionKind
from cardiobus.messages.identity import CorrectionKind
from cardiobus.messages.orders import Applied, Effect, OrderChange, PatientChange, PatientMerge
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, likeness, patients, progress
from cardiobus_worklist.attention import items, wording
from cardiobus_worklist.identity import journal, ownership
from cardiobus_worklist.orders import records
from cardiobus_worklist.patients import Patient

_KEY = frozenset(map(tag_of, entries.KEY))
_DISCHARGED = "DISCHARGED"


def from_order(
    work: UnitOfWork, change: OrderChange, known: Patient | None, *, repeated: bool = False
) -> tuple[Patient, Patient]:
    """Take in what an order says of its patient. Gives the patient it names, and who that is now."""
    given = entries.of_the_person(change.attributes) | entries.of_the_admission(change.attributes)
    given = entries.content(given)
    if known is None:
        known = _register(work, change.patient, given)
        return known, known
    if _is_only_recorded(known) and likeness.disagreements(known.attributes, given):
        _reclaim(work, known, given)
    elif likeness.disagreements(known.attributes, given):
        given = _unless_outdated(work, known, given, repeated=repeated)
    return known, _take_in(work, known, given, change.source)[0]


def update(change: PatientChange, work: UnitOfWork) -> Applied:
    _check_id(change.patient)
    given = entries.without(entries.content(change.attributes), _KEY)
    person, visit = entries.of_the_person(given), entries.without(given, set(entries.of_the_person(given)))
    own = person | entries.of_the_admission(given)
    known = patients.find(work, change.patient)
    if known and change.verify_patient:
        verify(given, patients.survivor(work, known))
    if known and _is_only_recorded(known) and _is_stranger(known.attributes, own):
        _reclaim(work, known, own)
    named = known or _register(work, change.patient, own)
    patient, changed = _take_in(work, named, own, change.source)

    same_visit = entries.same_visit(patient.visit, visit)
    current = (patient.visit if same_visit else {}) | visit
    if text(visit, "VisitStatusID") == _DISCHARGED:
        current = {} if same_visit else patient.visit
    if current != patient.visit:
        patient.visit, changed = current, True
        patients.save(work, patient)
    changed |= _write_through(work, patient, entries.without(person, entries.IDENTITY), visit)
    outcome = Effect.CREATED if not known else Effect.CHANGED if changed else Effect.UNCHANGED
    return Applied(outcome=outcome, patient=patient.key)


def merge(change: PatientMerge, work: UnitOfWork) -> Applied:
    """Also a change of ID, which is a merge into a patient whom we do not know yet."""
    _check_id(change.prior)
    _check_id(change.survivor)
    if change.prior == change.survivor:
        raise Refused(f"Patient {change.prior.id} cannot be merged with itself.")
    prior = _prior(work, change)
    target = patients.find(work, change.survivor)
    if target is None:
        given = entries.of_the_person(entries.content(change.attributes))
        attributes = prior.attributes | given | entries.key_attributes(change.survivor)
        target = patients.save(work, Patient(attributes, registered=True, visit=prior.visit))
    line = patients.lineage(work, target)
    if prior.row in [patient.row for patient in line]:
        raise Refused(
            f"Patient {target.key.id} was merged into {prior.key.id}, so this merge would make a circle. "
            "Undo that merge first.",
            Cause.CONFLICT,
        )
    if prior.merged_into and (now := patients.survivor(work, prior)).row != line[-1].row:
        raise Refused(f"Patient {prior.key.id} was already merged into {now.key.id}.", Cause.CONFLICT)

    updated = update(
        PatientChange(patient=change.survivor, attributes=change.attributes, source=change.source), work
    )
    if prior.merged_into:
        return updated
    prior.merged_into = target.row
    patients.save(work, prior)
    survivor = patients.load(work, line[-1].row)
    summary = f"Merged {entries.label(prior.attributes)} into {entries.label(survivor.attributes)}"
    journal.write(work, CorrectionKind.MERGE, summary, change.source, patient=target.row, prior=prior.row)
    ownership.review_patient(work, prior.row)
    ownership.review_namesake(work, survivor.key)
    return Applied(outcome=Effect.CHANGED, patient=survivor.key)


def verify(typed: Attributes, patient: Patient) -> None:
    """A mistyped ID must not rename the patient whom it belongs to."""
    if patient.registered and likeness.disagreements(typed, patient.attributes):
        born = entries.summary(patient.attributes).birth_date
        raise Refused(
            f"That ID belongs to {entries.label(patient.attributes)}{born and f', born {born}'}. "
            "Check the ID, or correct the patient first.",
            Cause.CONFLICT,
        )


def _register(work: UnitOfWork, key: PatientKey, given: Attributes) -> Patient:
    patient = patients.add(work, key, given, registered=True)
    ownership.review_namesake(work, key)
    return patient


def _is_only_recorded(patient: Patient) -> bool:
    return not (patient.registered or patient.merged_into)


def _reclaim(work: UnitOfWork, known: Patient, given: Attributes) -> None:
    """Only a device has used this ID, and for someone else: its recording must not take this name."""
    known.attributes, known.registered = given | entries.key_attributes(known.key), True
    patients.save(work, known)
    ownership.review_patient(work, known.row)


def _is_stranger(recorded: Attributes, registered: Attributes) -> bool:
    """A mistyped ID, as opposed to a misspelt name or an emergency patient who now gets a name."""
    differing = likeness.disagreements(recorded, registered)
    return "PatientName" in differing and len(differing) > 1 and not likeness.is_placeholder(recorded)


def _unless_outdated(work: UnitOfWork, known: Patient, given: Attributes, *, repeated: bool) -> Attributes:
    """An order may correct a name or a birth date, but neither undo a correction nor replace the person."""
    is_other = likeness.is_someone_else(known.attributes, given)
    states = journal.states(work, patients.lineage(work, known))
    if (repeated or is_other) and any(not likeness.disagreements(given, state) for state in states):
        return entries.without(given, entries.IDENTITY)
    if is_other and not likeness.is_placeholder(known.attributes):
        born = entries.summary(known.attributes).birth_date
        raise Refused(
            f"That ID belongs to {entries.label(known.attributes)}, born {born}; the order has another name "
            "and birth date. Check the ID and its issuer, or update the patient first.",
            Cause.CONFLICT,
        )
    return given


def _prior(work: UnitOfWork, change: PatientMerge) -> Patient:
    """MRG-1 often lacks the issuer that PID-3 has."""
    prior = patients.find(work, change.prior)
    issued = PatientKey(id=change.prior.id, issuer=change.prior.issuer or change.survivor.issuer)
    if issued not in (change.prior, change.survivor) and not (prior and prior.registered):
        prior = patients.find(work, issued) or prior
    return prior or patients.add(work, change.prior, {}, registered=True)


def _take_in(work: UnitOfWork, named: Patient, given: Attributes, by: str) -> tuple[Patient, bool]:
    patient = patients.survivor(work, named)
    # A message under a merged ID may still carry the name that the merge did away with.
    given = entries.without(given, _KEY if patient is named else entries.IDENTITY)
    before, was_registered = patient.attributes, patient.registered
    patient.attributes, patient.registered = before | given, True
    if (patient.attributes, True) == (before, was_registered):
        return patient, False
    patients.save(work, patient)
    old, new = entries.demographics(before), entries.demographics(patient.attributes)
    if entries.filled(old) != entries.filled(new):
        summary = f"Patient {patient.key.id}: {wording.differences(old, new)}"
        number = journal.write(
            work, CorrectionKind.UPDATE, summary, by, patient=patient.row, before=old, after=new
        )
        if was_registered and likeness.is_someone_else(old, new):
            doubt = f"{summary}. If this is another person, undo correction {number}."
            items.put(work, AttentionKind.PATIENT_REPLACED, str(number), doubt, patient.key)
        ownership.review_patient(work, patient.row)
    elif not was_registered:
        ownership.review_patient(work, patient.row)
    return patient, True


def _write_through(work: UnitOfWork, patient: Patient, person: Attributes, visit: Attributes) -> bool:
    """Open orders take what is new of the person, and of the visit if it is theirs."""
    changed = False
    for order in records.of_patient(work, patient.row):
        updated = order.attributes | person | (visit if entries.same_visit(order.attributes, visit) else {})
        if order.status not in progress.FINISHED and updated != order.attributes:
            order.attributes, changed = updated, True
            records.save(work, order)
    return changed


def _check_id(key: PatientKey) -> None:
    if not key.id:
        raise Refused("A patient needs an ID.")

"""The sentences that tell a person what is wrong with a recording. No I/O."""

from cardiobus.dicom.attributes import Attributes, text
from cardiobus_worklist import entries, likeness
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.orders.records import Order
from cardiobus_worklist.patients import Patient

_FIELDS = {"PatientName": "name", "PatientBirthDate": "birth date", "PatientSex": "sex"}


def no_order(recording: Recording) -> str:
    return f"{_recorded(recording)} has no order."


def other_holder(recording: Recording, holder: Patient, strange: list[Attributes]) -> str:
    said = "; ".join(_conflicts(strange, holder.attributes))
    return f"{_recorded(recording)} has the ID of {entries.label(holder.attributes)}, but {said}."


def grown(recording: Recording, owner: Patient, correction: int) -> str:
    return (
        f"More was recorded in the study of {entries.label(recording.attributes)} from {recording.device} "
        f"after correction {correction} gave it to {entries.label(owner.attributes)}. If all of it is that "
        "patient's, link or move it again."
    )


def wrong_entry(recording: Recording) -> str:
    return f"{_recorded(recording)} was discontinued: incorrect worklist entry selected."


def mismatch(recording: Recording, order: Order, strange: list[Attributes]) -> str:
    known = order.patient.attributes
    conflicts = _conflicts(strange, known)
    ordered, recorded = order.patient.key, recording.key
    if recorded.id != ordered.id:
        conflicts.insert(0, f"patient ID {recorded.id or 'empty'} instead of {ordered.id}")
    elif not conflicts:
        conflicts.append(f"issuer {recorded.issuer} instead of {ordered.issuer}")
    said = "; ".join(conflicts)
    return (
        f"The study from {recording.device} disagrees with {order.label} for {entries.label(known)}: {said}."
    )


def differences(before: Attributes, after: Attributes) -> str:
    return ", ".join(
        f"{field} from {_shown(before, keyword)} to {_shown(after, keyword)}"
        for keyword, field in _FIELDS.items()
        if text(before, keyword) != text(after, keyword)
    )


def _conflicts(strange: list[Attributes], known: Attributes) -> list[str]:
    conflicts = (
        f"{_FIELDS[keyword]} {_shown(variant, keyword)} instead of {_shown(known, keyword)}"
        for variant in strange
        for keyword in likeness.disagreements(variant, known)
    )
    return list(dict.fromkeys(conflicts))


def _recorded(recording: Recording) -> str:
    modality = text(recording.attributes, "Modality")
    study = f"{modality} study".strip()
    whose = entries.label(recording.attributes)
    return f"The {study} recorded as {whose} from {recording.device or 'an upload'}"


def _shown(patient: Attributes, keyword: str) -> str:
    value = text(patient, keyword)
    return (entries.iso_date(value) if keyword == "PatientBirthDate" else value) or "empty"

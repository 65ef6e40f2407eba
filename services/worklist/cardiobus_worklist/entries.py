"""The parts of a worklist item, and the rules for changing them. No I/O."""

import re
import secrets
import uuid
from datetime import date, datetime

from cardiobus.dicom.attributes import Attributes, build, items, pick, tag_of, text
from cardiobus.dicom.matching import date_key, time_key
from cardiobus.errors import Refused
from cardiobus.messages.orders import PatientSummary
from cardiobus.messages.parties import PatientKey

STEPS = tag_of("ScheduledProcedureStepSequence")
MOST_STEPS = 100

KEY = ("PatientID", "IssuerOfPatientID")
DEMOGRAPHICS = ("PatientName", "PatientBirthDate", "PatientSex")
# These belong to the patient alone; an order keeps its own copy of everything else.
IDENTITY = frozenset(map(tag_of, (*KEY, *DEMOGRAPHICS, "IssuerOfPatientIDQualifiersSequence")))

_ENCODING = frozenset(map(tag_of, ("SpecificCharacterSet", "TimezoneOffsetFromUTC")))
_PATIENT_STATE = frozenset(map(tag_of, ("PatientState", "SpecialNeeds")))
_ADMISSION = frozenset(
    map(tag_of, ("AdmissionID", "AdmittingDate", "AdmittingTime", "CurrentPatientLocation"))
)
# Crockford's alphabet: nothing that is misread over the telephone.
_ID_CHARACTERS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_UID = re.compile(r"[!-\[\]-~]{1,64}")


def without(attributes: Attributes, tags: frozenset[str] | set[str]) -> Attributes:
    return {tag: element for tag, element in attributes.items() if tag not in tags}


def content(attributes: Attributes) -> Attributes:
    """Without what only says how a file was encoded."""
    return {
        tag: element
        for tag, element in attributes.items()
        if tag not in _ENCODING and tag[:4] > "0002" and not tag.endswith("0000")
    }


def filled(attributes: Attributes) -> Attributes:
    return {tag: element for tag, element in attributes.items() if len(element) > 1}


def of_the_person(attributes: Attributes) -> Attributes:
    """What stays true of a patient from one visit to the next."""
    return {tag: found for tag, found in attributes.items() if tag[:4] == "0010" or tag in _PATIENT_STATE}


def of_the_admission(attributes: Attributes) -> Attributes:
    return {tag: element for tag, element in attributes.items() if tag in _ADMISSION}


def same_visit(one: Attributes, other: Attributes) -> bool:
    """Unless both name their admission, and differently."""
    return len({text(one, "AdmissionID"), text(other, "AdmissionID")} - {""}) < 2


def key_attributes(key: PatientKey) -> Attributes:
    return build(PatientID=key.id, IssuerOfPatientID=key.issuer)


def entry(patient: Attributes, order: Attributes, steps: list[Attributes]) -> Attributes:
    """A whole worklist item. Patient's Name is type 1, so a patient without one goes by their ID."""
    # An order that came with a merge, or before the allergy was known, must still warn of it.
    whole = pick(patient, ["Allergies"]) | order | {tag: patient[tag] for tag in IDENTITY if tag in patient}
    whole[STEPS] = {"vr": "SQ", "Value": steps}
    if not text(whole, "PatientName"):
        whole |= build(PatientName=text(whole, "PatientID"))
    return whole


def made_identifiers(order: Attributes) -> Attributes:
    """Values for the identifiers that a new order lacks."""
    accession = text(order, "AccessionNumber") or new_id()
    made = {
        "StudyInstanceUID": new_uid(),
        "AccessionNumber": accession,
        "RequestedProcedureID": accession if len(accession) <= 16 else new_id(),
    }
    return build(**{keyword: value for keyword, value in made.items() if not text(order, keyword)})


def new_uid() -> str:
    """From a UUID, which needs no registered root (PS3.5 B.2)."""
    return f"2.25.{uuid.uuid4().int}"


def new_id() -> str:
    return "CB" + "".join(secrets.choice(_ID_CHARACTERS) for _ in range(10))


def complete_step(step: Attributes, local_now: datetime) -> Attributes:
    """Gives a step its type 1 attributes, and its start in the standard's form."""
    day, time = text(step, "ScheduledProcedureStepStartDate"), text(step, "ScheduledProcedureStepStartTime")
    if not day:
        day, time = f"{local_now:%Y%m%d}", time or f"{local_now:%H%M%S}"
    if not _is_day(date_key(day)):
        raise Refused(f"The step's start date {day[:40]!r} is not a date.")
    if time and not _is_time(time_key(time)):
        raise Refused(f"The step's start time {time[:40]!r} is not a time.")
    return step | build(
        ScheduledProcedureStepStartDate=date_key(day),
        ScheduledProcedureStepStartTime=time if time and ":" not in time else time_key(time or "00"),
        ScheduledProcedureStepID=text(step, "ScheduledProcedureStepID") or new_id(),
        Modality=text(step, "Modality") or "OT",
    )


def given_steps(attributes: Attributes) -> list[Attributes]:
    steps = [content(step) for step in items(attributes, "ScheduledProcedureStepSequence")]
    if len(steps) > MOST_STEPS:
        raise Refused(f"An order has {MOST_STEPS} steps at most; this one has {len(steps)}.")
    return steps


def step_ids(recorded: Attributes) -> list[str]:
    """The scheduled steps that a recording says it is for."""
    requests = items(recorded, "RequestAttributesSequence")
    return [named for request in requests if (named := text(request, "ScheduledProcedureStepID"))]


def check_study_uid(uid: str) -> None:
    if not _UID.fullmatch(uid):
        raise Refused("A Study Instance UID is one value of 1 to 64 ASCII characters, without spaces.")


def description(order: Attributes, step: Attributes) -> str:
    codes = items(order, "RequestedProcedureCodeSequence") + items(step, "ScheduledProtocolCodeSequence")
    said = [text(order, "RequestedProcedureDescription"), text(step, "ScheduledProcedureStepDescription")]
    return next(filter(None, said + [text(code, "CodeMeaning") for code in codes]), "")


def summary(patient: Attributes) -> PatientSummary:
    return PatientSummary(
        patient=PatientKey.of(patient),
        patient_id=text(patient, "PatientID"),
        issuer=text(patient, "IssuerOfPatientID"),
        patient_name=text(patient, "PatientName"),
        birth_date=iso_date(text(patient, "PatientBirthDate")),
        sex=text(patient, "PatientSex"),
    )


def label(patient: Attributes) -> str:
    """`Doe, Jane (ID 7)`, for a sentence."""
    named = last_first(text(patient, "PatientName")) or "an unnamed patient"
    number = text(patient, "PatientID")
    return f"{named} (ID {number})" if number else f"{named} (no ID)"


def last_first(name: str) -> str:
    group = next(filter(None, name.split("=")), "")
    return ", ".join(filter(None, group.split("^")[:2]))


def iso_date(value: str) -> str:
    day = date_key(value)
    return f"{day[:4]}-{day[4:6]}-{day[6:]}" if day else value


def iso_start(day: str, time: str) -> str:
    return f"{iso_date(day)}T{time[:2]}:{time[2:4]}:{time[4:]}"


def demographics(attributes: Attributes) -> Attributes:
    return pick(attributes, DEMOGRAPHICS)


def _is_day(digits: str) -> bool:
    try:
        date.fromisoformat(digits)
    except ValueError:
        return False
    return True


def _is_time(digits: str) -> bool:
    return bool(digits) and digits[:2] < "24" and digits[2:4] < "60" and digits[4:] <= "60"

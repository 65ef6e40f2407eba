"""ADT messages, and the patient of any other message."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile

from cardiobus.dicom.attributes import Attributes, build, put, text
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.hl7.parsing import Message, Segment
from cardiobus.messages.orders import Change, PatientChange, PatientMerge
from cardiobus.messages.parties import PatientKey
from cardiobus_worklist.feed.mapping import fields, people
from cardiobus_worklist.feed.mapping.fields import Field, Level
from cardiobus_worklist.feed.mapping.sources import Context, by_name

_ADMITTED = build(VisitStatusID="ADMITTED")
_GONE = build(VisitStatusID="DISCHARGED", CurrentPatientLocation="")

# What each event says about the visit, beyond its fields.
UPDATES: dict[str, Attributes] = {
    "A01": _ADMITTED,
    "A02": {},
    "A03": _GONE,
    "A04": _ADMITTED,
    "A05": build(VisitStatusID="SCHEDULED"),
    "A06": _ADMITTED,
    "A07": _ADMITTED,
    "A08": {},
    "A11": _GONE | build(AdmittingDate="", AdmittingTime=""),
    "A12": {},
    "A13": _ADMITTED,
    "A28": {},
    "A31": {},
}
MERGES = ("A40", "A47")
MOST_PATIENTS = 200
_LOOKED_AT = 50

_PRIOR_ID = Field("PatientID", ("MRG-1",), people.patient_identifier, vital=True)


def read_patient(segments: Sequence[Segment], context: Context) -> Attributes:
    """The patient's attributes. Of the notes, only those right after PID are about the patient."""
    named = by_name(segments) | {"NTE": patient_notes(segments)}
    if len(named.get("PID", [])) > 1:
        _refuse_second_patient(named["PID"], context)
    patient = fields.read(Level.PATIENT, named, context)
    if text(patient, "PatientID") and not text(patient, "IssuerOfPatientID") and context.issuer:
        put(patient, "IssuerOfPatientID", context.issuer)
    return patient


def named_in(message: Message, context: Context) -> list[PatientKey]:
    """Whom a message is about, as far as that can be told, whatever else is wrong with it."""
    named = []
    for segment in (message.all("PID") + message.all("MRG"))[:MOST_PATIENTS]:
        field = _PRIOR_ID if segment.name == "MRG" else fields.site_field("PatientID", context)
        others = {} if segment.name == "MRG" else by_name(message.segments[:_LOOKED_AT])
        with suppress(Hl7Error):
            found = fields.read_field(field, others | {segment.name: [segment]}, context)
            named.append(PatientKey.of(found, context.issuer))
    return [key for key in dict.fromkeys(named) if key.id]


def patient_notes(segments: Sequence[Segment]) -> list[Segment]:
    start = next((index for index, segment in enumerate(segments) if segment.name == "PID"), len(segments))
    following = takewhile(lambda segment: segment.name in ("PID", "PD1", "NTE"), segments[start:])
    return [segment for segment in following if segment.name == "NTE"]


def required_key(patient: Attributes, context: Context) -> PatientKey:
    if not text(patient, "PatientID"):
        raise fields.missing("PatientID", context)
    return PatientKey.of(patient)


def update(message: Message, event: str, context: Context) -> list[Change]:
    patient = read_patient(message.segments, context)
    visit = fields.read(Level.VISIT, by_name(message.segments), context) | UPDATES[event]
    return [PatientChange(patient=required_key(patient, context), attributes=patient | visit)]


def merges(message: Message, context: Context) -> list[Change]:
    """Each PID names a survivor, and the MRG segments up to the next PID who becomes that patient."""
    groups: list[list[Segment]] = [[]]
    for segment in message.segments:
        if segment.name == "PID" and any(earlier.name == "PID" for earlier in groups[-1]):
            groups.append([])
        groups[-1].append(segment)
    return [merge for group in groups for merge in _merges_of(group, context)]


def _merges_of(group: list[Segment], context: Context) -> list[PatientMerge]:
    patient = read_patient(group, context)
    survivor = required_key(patient, context)
    priors = [_prior(segment, survivor, context) for segment in group if segment.name == "MRG"]
    if not priors:
        raise Hl7Error(Condition.SEGMENT_SEQUENCE_ERROR, "a merge needs an MRG segment after each PID")
    return [PatientMerge(prior=prior, survivor=survivor, attributes=patient) for prior in priors]


def _prior(segment: Segment, survivor: PatientKey, context: Context) -> PatientKey:
    """Of several prior IDs, the one from the survivor's issuer. One without an issuer has the default."""
    choosing = Context(context.timezone, issuer=survivor.issuer)
    several = len(segment.repetitions(1)) > 1
    named_issuer = any(value.part(4) for value in segment.repetitions(1))
    prior = fields.read_field(
        _PRIOR_ID, {"MRG": [segment]}, choosing if several and named_issuer else context
    )
    if not text(prior, "PatientID"):
        raise segment.error(1, Condition.REQUIRED_FIELD_MISSING, "(the prior patient ID) is empty")
    return PatientKey.of(prior)


def _refuse_second_patient(identifications: list[Segment], context: Context) -> None:
    first, *others = (fields.read(Level.PATIENT, {"PID": [pid]}, context) for pid in identifications)
    for segment, other in zip(identifications[1:], others, strict=True):
        if PatientKey.of(other) != PatientKey.of(first):
            complaint = "names a second patient; send one message for each"
            raise segment.error(3, Condition.SEGMENT_SEQUENCE_ERROR, complaint)

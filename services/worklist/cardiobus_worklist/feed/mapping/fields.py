"""Where each attribute comes from. docs/hl7-mapping.md shows this table, and `[hl7.fields]` changes it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

from cardiobus.dicom.attributes import Attributes, build, tag_of, vr_of
from cardiobus.dicom.scheduling import belongs_to_step
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.hl7.paths import parse_path
from cardiobus_worklist.feed.mapping import people, readers, vocabulary
from cardiobus_worklist.feed.mapping.readers import Reader
from cardiobus_worklist.feed.mapping.sources import Context, Found, Segments, find


class Level(StrEnum):
    PATIENT = "patient"
    VISIT = "visit"
    ORDER = "order"
    STEP = "step"


@dataclass(frozen=True)
class Field:
    """The first source that holds something gives the value."""

    keyword: str
    sources: tuple[str, ...]
    reader: Reader = readers.wording
    also: tuple[str, ...] = ()
    """What the reader fills beside the keyword, and a null clears with it."""
    vital: bool = False
    """A wrong value refuses the message. In other fields it is left out, with a remark."""


def _field(
    keyword: str, sources: str, reader: Reader = readers.wording, also: str = "", *, vital: bool = False
) -> Field:
    return Field(keyword, tuple(sources.split(", ")), reader, tuple(also.split()), vital)


def _observed(names: str) -> str:
    return ", ".join(f"OBX[{name}]-5" for name in names.split(", "))


def _number(keyword: str, sources: str, issuer: str) -> Field:
    return _field(keyword, sources, readers.issued(issuer), issuer, vital=True)


def _moment(keyword: str, sources: str, *, vital: bool = False) -> Field:
    time = keyword.replace("Date", "Time")
    return _field(keyword, sources, readers.moment(time), time, vital=vital)


_location = readers.joined(" ", 1, 2, 3)
_WEIGHTS = "29463-7, 3141-9, 3142-7, 27113001, 1010.1, BODY WEIGHT, WEIGHT, WT"
_HEIGHTS = "8302-2, 3137-7, 3138-5, 50373000, 1010.3, BODY HEIGHT, HEIGHT, HT"
_REASONS = "OBR-31, ORC-16, SCH-7, DG1-3"

FIELDS = {
    Level.PATIENT: (
        _field("PatientID", "PID-3", people.patient_identifier, vital=True),
        _field("PatientName", "PID-5", people.patient_name, vital=True),
        _field("PatientMotherBirthName", "PID-6", people.patient_name),
        _field("PatientBirthDate", "PID-7", readers.birth_date, vital=True),
        _field("PatientSex", "PID-8", readers.translated(vocabulary.SEXES)),
        _field("OtherPatientNames", "PID-9", people.patient_name),
        _field("EthnicGroup", "PID-10, PID-22"),
        _field("PatientAddress", "PID-11", readers.joined(", ", 1, 2, 3, 4, 5, 6)),
        _field("PatientTelephoneNumbers", "PID-13", readers.telephone),
        _field("PatientComments", "NTE-3", readers.paragraphs),
        _field("Allergies", "AL1-3, IAM-3", readers.wordings),
        _field(
            "PregnancyStatus", f"{_observed('82810-3, 11449-6, PREGNANCY STATUS')}, PV1-15", readers.pregnancy
        ),
        _field("LastMenstrualDate", _observed("8665-2"), readers.moment()),
        _field("PatientWeight", _observed(_WEIGHTS), readers.measure),
        _field("PatientSize", _observed(_HEIGHTS), readers.measure),
    ),
    Level.VISIT: (
        _field(
            "AdmissionID",
            "PV1-19, PID-18",
            people.admission_identifier,
            "IssuerOfAdmissionID IssuerOfAdmissionIDSequence",
        ),
        _field("RouteOfAdmissions", "PV1-2", readers.translated(vocabulary.PATIENT_CLASSES)),
        _field("CurrentPatientLocation", "PV1-3", _location),
        _field("ReferringPhysicianName", "PV1-8", people.staff_name),
        _field("ConfidentialityConstraintOnPatientDataDescription", "PV1-16"),
        _moment("AdmittingDate", "PV1-44"),
        _field("AdmittingDiagnosesDescription", "DG1-4, DG1-3, PV2-3", readers.wordings),
    ),
    Level.ORDER: (
        _field("StudyInstanceUID", "IPC-3, ZDS-1", readers.uid, vital=True),
        _number("AccessionNumber", "IPC-1, OBR-18", "IssuerOfAccessionNumberSequence"),
        _number(
            "PlacerOrderNumberImagingServiceRequest",
            "ORC-2, OBR-2, SCH-26, SCH-1",
            "OrderPlacerIdentifierSequence",
        ),
        _number(
            "FillerOrderNumberImagingServiceRequest",
            "ORC-3, OBR-3, SCH-27, SCH-2",
            "OrderFillerIdentifierSequence",
        ),
        _field("RequestedProcedureID", "IPC-2, OBR-19", readers.identifier, vital=True),
        _field("RequestedProcedureDescription", "OBR-4, OBR-44, AIS-3, SCH-8"),
        _field("RequestedProcedureCodeSequence", "OBR-44, OBR-4, AIS-3", readers.code),
        _field(
            "RequestedProcedurePriority",
            "TQ1-9, ORC-7.6, OBR-27.6, OBR-5, SCH-11.6",
            readers.translated(vocabulary.PRIORITIES),
        ),
        _field("ReasonForTheRequestedProcedure", _REASONS),
        _field("ReasonForRequestedProcedureCodeSequence", _REASONS, readers.reason_code),
        _field("RequestedProcedureComments", "NTE-3", readers.paragraphs),
        _field("RequestingPhysician", "OBR-16, ORC-12, SCH-12", people.staff_name),
        _field("RequestingService", "ORC-17"),
        _field("NamesOfIntendedRecipientsOfResults", "OBR-28", people.staff_name),
        _field("PatientState", "OBR-12"),
        _field("MedicalAlerts", "OBR-13", readers.wordings),
        _field("PatientTransportArrangements", "OBR-30"),
        _moment("IssueDateOfImagingServiceRequest", "ORC-9"),
        _field("OrderEnteredBy", "ORC-10, SCH-20", people.staff_name),
        _field("OrderEntererLocation", "ORC-13", _location),
        _field("OrderCallbackPhoneNumber", "ORC-14, OBR-17", readers.telephone),
        _field("InstitutionName", "ORC-21.1"),
    ),
    Level.STEP: (
        _field("ScheduledProcedureStepID", "IPC-4, OBR-20", readers.identifier, vital=True),
        _field("Modality", "IPC-5, OBR-24", readers.modality),
        _moment(
            "ScheduledProcedureStepStartDate", "AIS-4, TQ1-7, ORC-7.4, OBR-27.4, SCH-11.4, AIL-6", vital=True
        ),
        _moment("ScheduledProcedureStepEndDate", "TQ1-8, ORC-7.5, OBR-27.5, SCH-11.5"),
        _field("ScheduledProcedureStepDescription", "IPC-6, OBR-4, AIS-3"),
        _field("ScheduledProtocolCodeSequence", "IPC-6, OBR-4.4", readers.code),
        _field("ScheduledStationAETitle", "IPC-9", readers.identifiers, vital=True),
        _field("ScheduledStationName", "IPC-7"),
        _field("ScheduledProcedureStepLocation", "IPC-8, AIL-3.1"),
        _field("ScheduledPerformingPhysicianName", "OBR-34, AIP-3", people.staff_name),
    ),
}

_LISTED = {field.keyword for fields in FIELDS.values() for field in fields}
_READER_FOR_VR: dict[str, Reader] = {
    "PN": people.staff_name,
    "SQ": readers.code,
    "DA": readers.moment(),
    "TM": readers.time_of_day,
    "UI": readers.uid,
    "LT": readers.paragraphs,
}


def read(level: Level, segments: Segments, context: Context) -> Attributes:
    """The attributes that the segments speak of: an absent field gives none, and `""` an empty one."""
    attributes: Attributes = {}
    for field in _fields(level, context):
        attributes |= read_field(field, segments, context)
    return attributes


def read_field(field: Field, segments: Segments, context: Context) -> Attributes:
    cleared: Attributes = {}
    for source in field.sources:
        given = find(segments, parse_path(source))
        if filled := [found for found in given if not found.is_null]:
            if attributes := _convert(field, filled, context):
                return attributes
        elif given:
            cleared = build(**dict.fromkeys((field.keyword, *field.also)))
    return cleared


def site_field(keyword: str, context: Context) -> Field:
    return next(field for level in Level for field in _fields(level, context) if field.keyword == keyword)


def missing(keyword: str, context: Context) -> Hl7Error:
    """The error for an attribute that must be there, naming the first place where this site looks for it."""
    source = site_field(keyword, context).sources[0]
    path = parse_path(source)
    return Hl7Error(
        Condition.REQUIRED_FIELD_MISSING, f"{source} ({keyword}) is empty", (path.segment, 1, path.field)
    )


def _convert(field: Field, found: list[Found], context: Context) -> Attributes:
    try:
        return field.reader(field.keyword, found, context)
    except Hl7Error:
        raise
    except ValueError as cause:
        error = found[0].segment.error(
            found[0].path.field, Condition.DATA_TYPE_ERROR, f"({field.keyword}) {cause}"
        )
        if field.vital:
            raise error from cause
        context.remarks.append(f"{error.reason}; it was left out")
        return {}


def _fields(level: Level, context: Context) -> Iterator[Field]:
    for field in FIELDS[level]:
        moved = context.moved.get(field.keyword)
        yield field if moved is None else replace(field, sources=tuple(moved))
    for keyword, sources in context.moved.items():
        if keyword not in _LISTED and _level_of(keyword) is level:
            by_vr = _READER_FOR_VR.get(vr_of(keyword), readers.wording)
            yield Field(keyword, tuple(sources), readers.identifier if keyword.endswith("ID") else by_vr)


def _level_of(keyword: str) -> Level:
    if belongs_to_step(keyword):
        return Level.STEP
    return {"0010": Level.PATIENT, "0038": Level.VISIT}.get(tag_of(keyword)[:4], Level.ORDER)

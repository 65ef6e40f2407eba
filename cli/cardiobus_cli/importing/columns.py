"""What a column's heading means."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from anyascii import anyascii
from pydicom.datadict import dictionary_VR, keyword_dict

START_DATE = "ScheduledProcedureStepStartDate"
START_TIME = "ScheduledProcedureStepStartTime"

# Beside any DICOM keyword. The lower-case meanings are those that no single attribute has.
HEADINGS = {
    "PatientID": "patient id, mrn, pid, patient number, patient no, medical record number, "
    "patientennummer, patienten id, pat id, ipp",
    "IssuerOfPatientID": "issuer, assigning authority",
    "PatientName": "name, patient, full name, patientenname",
    "family_name": "last name, surname, family name, nachname, familienname, nom",
    "given_name": "first name, given name, forename, vorname, prenom",
    "middle_name": "middle name",
    "PatientBirthDate": "birth date, date of birth, dob, birthday, born, geburtsdatum, date de naissance",
    "PatientSex": "sex, gender, geschlecht, sexe",
    "PatientWeight": "weight, gewicht, poids",
    "PatientSize": "height, size, grosse, groesse, taille",
    "Allergies": "allergy, allergien",
    "MedicalAlerts": "alerts",
    "AccessionNumber": "accession, accession no, accession id, acc no",
    "PlacerOrderNumberImagingServiceRequest": "order number, order no, order id, placer, "
    "placer order number, auftragsnummer",
    "FillerOrderNumberImagingServiceRequest": "filler, filler order number",
    "StudyInstanceUID": "study uid",
    "RequestedProcedureID": "procedure id",
    "RequestedProcedureDescription": "description, procedure, procedure description, "
    "study description, exam, examination, test, untersuchung, examen",
    "code": "code, procedure code, order code",
    "code_scheme": "code scheme, coding scheme, coding system",
    "protocol": "protocol, protocol code",
    "RequestedProcedurePriority": "priority, prioritat",
    "ReasonForTheRequestedProcedure": "reason, indication, indikation",
    "RequestedProcedureComments": "comment, comments, note, notes, bemerkung",
    "ReferringPhysicianName": "referring physician, referring, referrer, zuweiser",
    "RequestingPhysician": "requesting, ordering physician, ordering provider",
    "ScheduledPerformingPhysicianName": "performing physician, performing",
    "AdmissionID": "admission, visit number, visit id, fallnummer",
    "CurrentPatientLocation": "location, ward, patient location",
    "Modality": "modalitat, modalite",
    "ScheduledStationAETitle": "station, stations, ae title, station ae title, station ae, aet, device",
    "ScheduledProcedureStepID": "step id, sps id",
    "room": "room, raum, salle",
    START_DATE: "date, start, start date, scheduled, scheduled date, scheduled start, scheduled at, "
    "date time, start date time, scheduled date time, appointment, appointment date, study date, "
    "exam date, datum, termin",
    START_TIME: "time, start time, scheduled time, appointment time, study time, exam time, "
    "uhrzeit, zeit, heure",
}
_VRS = ("AE", "CS", "DA", "LO", "LT", "PN", "SH", "ST", "TM", "UI", "UT")
_UNIT = re.compile(r"(.*?)(?:[(\[](.*)[)\]]|[ _](kg|g|lbs?|m|cm|in))\s*", re.IGNORECASE)
_LONGEST_HEADING = 200


@dataclass(frozen=True)
class Column:
    heading: str
    meaning: str
    unit: str = ""


def column(heading: str, chosen: Mapping[str, str]) -> Column | None:
    """`chosen` holds the user's own headings, each with a heading that we know."""
    if len(heading) > _LONGEST_HEADING:
        return None
    own = {_squeezed(name): meaning for name, meaning in chosen.items()}
    name = anyascii(own.get(_squeezed(heading), heading))
    if meaning := _meanings().get(_squeezed(name)):
        return Column(heading, meaning)
    if (found := _UNIT.fullmatch(name)) and (meaning := _meanings().get(_squeezed(found[1]))):
        return Column(heading, meaning, (found[2] or found[3] or "").strip())
    return None


def score(cells: list[str], chosen: Mapping[str, str]) -> int:
    """How much a row looks like the header."""
    meanings = {found.meaning for cell in cells[:500] if (found := column(cell, chosen))}
    return len(meanings) if "PatientID" in meanings else 0


def _squeezed(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", anyascii(heading).lower().replace("'s", "").replace("#", "no"))


@cache
def _meanings() -> dict[str, str]:
    keywords = {
        name.lower(): name for name, tag in keyword_dict.items() if name and dictionary_VR(tag) in _VRS
    }
    keywords |= {meaning.lower(): meaning for meaning in HEADINGS if "_" not in meaning}
    return keywords | {
        _squeezed(name): meaning for meaning, names in HEADINGS.items() for name in names.split(", ")
    }

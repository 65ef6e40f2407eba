"""What is kept of each step and report, and the dose that a study's records come to. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from cardiobus.dicom import attributes as attr
from cardiobus.dicom.attributes import Attributes
from cardiobus.dicom.matching.moments import date_key
from cardiobus.dose.study import StudyDose
from cardiobus.messages.base import Model
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.parties import PatientKey
from cardiobus.settings import Settings
from cardiobus.settings.devices import Profile
from cardiobus_dose.joining import Senders, join
from cardiobus_dose.readers.step import makers_tags, read_step
from cardiobus_dose.reading import Reading
from cardiobus_dose.summary import study_dose

DESCRIPTION = ("PatientName", "AccessionNumber", "StudyDate")


class Record(Model):
    uid: str
    device: str
    patient: PatientKey
    description: Attributes
    received_on: date
    # A step is kept as it came, so that a unit or a private tag set later applies to it too.
    step: Attributes | None = None
    report: Reading | None = None

    def reading(self, settings: Settings) -> Reading:
        tags = [*settings.dose.private_tags, *makers_tags(settings.dose.philips_unit)]
        found = self.report or read_step(self.step or {}, tags)
        return found.model_copy(update={"uid": self.uid, "device": self.device})


class Entry(Model):
    """A record as it reads now: under today's settings, and with its correction applied."""

    record: Record
    reading: Reading
    patient: PatientKey
    description: Attributes


def entries(
    records: Iterable[Record], corrections: Iterable[StudyCorrected], settings: Settings
) -> list[Entry]:
    """The records that say anything about dose, earliest first."""
    corrected = {correction.recorded_patient: correction for correction in corrections}
    found = []
    for record in records:
        reading, correction = record.reading(settings), corrected.get(record.patient)
        if not reading.is_empty:
            patient = correction.patient if correction else record.patient
            description = record.description | (correction.overlay if correction else {})
            found.append(Entry(record=record, reading=reading, patient=patient, description=description))
    return sorted(found, key=lambda entry: (entry.reading.time, entry.reading.uid))


def by_patient(found: Iterable[Entry]) -> dict[PatientKey, list[Entry]]:
    groups = defaultdict(list)
    for entry in found:
        groups[entry.patient].append(entry)
    return groups


def dose_of(study_uid: str, found: Sequence[Entry], settings: Settings) -> StudyDose:
    senders = Senders(
        reports_running_totals=lambda title: settings.device(title).dose_running_totals,
        passes_objects_on=lambda title: not title or settings.device(title).profile is Profile.PACS,
        report_titles=lambda title: settings.device(title).dose_reports_from,
    )
    dose = study_dose(study_uid, join([entry.reading for entry in found], senders), settings.dose.alerts)
    dates = sorted(filter(None, (date_key(attr.text(entry.description, "StudyDate")) for entry in found)))
    dates += sorted(f"{entry.record.received_on:%Y%m%d}" for entry in found)
    labels: dict[str, Any] = {"study_date": next((f"{d[:4]}-{d[4:6]}-{d[6:8]}" for d in dates), None)}
    patients = {entry.patient for entry in found}
    if len(patients) > 1:
        labels["flags"] = [*dose.flags, "this Study UID was recorded for more than one patient"]
    elif patients:
        labels |= {
            "patient_id": found[0].patient.id,
            "issuer": found[0].patient.issuer,
            "patient_name": _first(found, "PatientName"),
            "accession_number": _first(found, "AccessionNumber"),
        }
    return dose.model_copy(update=labels)


def _first(found: Sequence[Entry], keyword: str) -> str:
    return next(filter(None, (attr.text(entry.description, keyword) for entry in found)), "")

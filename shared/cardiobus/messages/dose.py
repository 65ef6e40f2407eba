"""Radiation dose. Unknown is None, never zero."""

from datetime import date

from cardiobus.dose.study import PatientDose, StudyDose, StudyTotals
from cardiobus.messages.archive import InstanceStored
from cardiobus.messages.base import Command, Event, Page, Paging, Request
from cardiobus.messages.parties import PatientKey


class DoseChanged(Event):
    study_instance_uid: str
    version: int
    # As recorded; `StudyCorrected` says whose it is now.
    patient: PatientKey
    dap_gy_cm2: float | None = None
    air_kerma_mgy: float | None = None
    fluoro_time_s: float | None = None
    source: str | None = None


class ReadDoseReport(Command):
    """From the dose service to itself: a large file, or a recall, must not hold up the events behind it."""

    service = "dose"

    stored: InstanceStored


class ShowStudyDose(Request[StudyDose]):
    """Refused as not found where no step or report of the study has come.

    One Study UID recorded for several patients is flagged, unless `patient_id` says whose dose to show.
    """

    service = "dose"

    study_instance_uid: str
    patient_id: str | None = None
    issuer: str | None = None


class ShowPatientDose(Request[PatientDose]):
    """Without an issuer, the ID must belong to one issuer only."""

    service = "dose"

    patient_id: str
    issuer: str | None = None
    since: date | None = None


class DoseFilter(Paging):
    patient_id: str | None = None
    issuer: str | None = None
    since: date | None = None
    until: date | None = None
    alerts_only: bool = False


class ListDoses(DoseFilter, Request[Page[StudyTotals]]):
    """Studies with a dose, newest first."""

    service = "dose"

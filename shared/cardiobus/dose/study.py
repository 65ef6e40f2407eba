"""The dose of a study and of a patient, as the API, the console and results show it."""

from cardiobus.dose.quantities import IrradiationEvent, Totals, Unconverted
from cardiobus.messages.base import Model


class Alert(Model):
    quantity: str
    value: float
    level: float


class Contribution(Model):
    """What one step or report stated, and what of that was counted."""

    source: str
    uid: str
    device: str
    stated: Totals
    planes: dict[str, Totals] = {}
    counted: Totals
    left_out: str | None = None


class StudyTotals(Totals):
    study_instance_uid: str
    patient_id: str = ""
    issuer: str = ""
    patient_name: str = ""
    accession_number: str = ""
    study_date: str | None = None  # ISO 8601
    source: str | None = None  # mpps, sr, or mixed where both count
    devices: list[str] = []
    event_count: int = 0
    alerts: list[Alert] = []
    flags: list[str] = []


class StudyDose(StudyTotals):
    events: list[IrradiationEvent] = []
    unconverted: list[Unconverted] = []
    contributions: list[Contribution] = []


class PatientDose(Totals):
    patient_id: str
    issuer: str = ""
    studies: list[StudyTotals] = []
    alerts: list[Alert] = []
    flags: list[str] = []

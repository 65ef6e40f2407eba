"""Whose study it is. The worklist service decides; the others apply what it says."""

from datetime import datetime
from enum import StrEnum

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Event, Model, Page, Paging, Request
from cardiobus.messages.orders import PatientSummary
from cardiobus.messages.parties import PatientKey


class StudyCorrected(Event):
    """The whole correction of what was recorded under one Study UID for one patient.

    It applies to objects, steps and dose whose study and recorded patient are these, also to those that
    arrive later. A higher version replaces it, and an empty overlay takes it back.
    """

    study_instance_uid: str
    recorded_patient: PatientKey
    version: int
    # Whose it is now. With an empty overlay, this may still add the issuer that the device left out.
    patient: PatientKey
    # The attributes that replace the recorded ones in whatever is queried or sent out.
    overlay: Attributes
    reason: str = ""


class Patient(PatientSummary):
    # False for one whom only a device has named.
    registered: bool
    merged_into: PatientKey | None = None
    # The IDs that were merged into this one; lists leave these and the attributes out.
    former_ids: list[PatientKey] = []
    attributes: Attributes = {}


class ListPatients(Paging, Request[Page[Patient]]):
    service = "worklist"
    timeout_seconds = 15

    # Part of a name, or an ID.
    search: str = ""


class GetPatient(Request[Patient]):
    """Without an issuer, the ID must belong to one patient only."""

    service = "worklist"

    patient_id: str
    issuer: str | None = None


class CorrectionKind(StrEnum):
    UPDATE = "update"
    MERGE = "merge"
    LINK = "link"
    MOVE = "move"


class Correction(Model):
    id: int
    kind: CorrectionKind
    summary: str
    patient: PatientKey
    study_instance_uid: str
    by: str
    at: datetime
    undone_at: datetime | None
    undone_by: str


class ListCorrections(Paging, Request[Page[Correction]]):
    """Newest first."""

    service = "worklist"
    timeout_seconds = 15

    patient_id: str = ""
    study_instance_uid: str = ""


class UndoCorrection(Request[Correction]):
    service = "worklist"
    timeout_seconds = 30

    id: int
    by: str = ""


class AssignStudy(Request[Correction]):
    """Link a recorded study to an order, or move it to a patient: give one of the two."""

    service = "worklist"
    timeout_seconds = 30

    study_instance_uid: str
    # Needed only where the Study UID was recorded under several patients.
    recorded_patient_id: str | None = None
    order_uid: str = ""
    patient_id: str = ""
    issuer: str | None = None
    by: str = ""

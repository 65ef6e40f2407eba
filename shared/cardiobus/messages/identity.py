"""Whose study it is. The worklist service decides; the others apply what it says."""

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Event
from cardiobus.messages.parties import PatientKey


class StudyCorrected(Event):
    """The whole correction of what was recorded under one Study UID for one patient.

    It applies to objects, steps and dose whose study and recorded patient are these, also to those that
    arrive later. A higher version replaces it, and an empty overlay takes it back.
    """

    study_instance_uid: str
    recorded_patient: PatientKey
    version: int
    patient: PatientKey
    # The attributes that replace the recorded ones in whatever is queried or sent out.
    overlay: Attributes
    reason: str = ""

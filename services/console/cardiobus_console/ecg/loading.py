"""From a SOP Instance UID to a recording."""

from cardiobus_console.ecg.recording import Recording
from cardiobus_console.stored import StoredObject
from cardiobus_console.visit import Visit

_SHOWN = (
    "PatientName", "PatientID", "PatientBirthDate", "PatientSex", "AccessionNumber",
    "AcquisitionDateTime", "ContentDate", "ContentTime", "StudyDate", "StudyTime",
    "IssuerOfPatientID", "Manufacturer", "ManufacturerModelName",
    "AcquisitionContextSequence", "WaveformAnnotationSequence", "WaveformSequence",
)  # fmt: skip


def load(visit: Visit, sop_instance_uid: str) -> Recording:
    stored = StoredObject.fetch(visit, sop_instance_uid)
    recording = Recording.of(stored.read(*_SHOWN))
    stored.check()
    return recording

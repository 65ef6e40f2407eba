"""Radiation dose. Unknown is None, never zero."""

from cardiobus.messages.base import Event
from cardiobus.messages.parties import PatientKey


class DoseChanged(Event):
    study_instance_uid: str
    version: int
    patient: PatientKey
    dap_gy_cm2: float | None = None
    air_kerma_mgy: float | None = None
    fluoro_time_s: float | None = None
    source: str | None = None

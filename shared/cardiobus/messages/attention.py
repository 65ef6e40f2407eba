"""Things that need a person."""

from cardiobus.messages.base import Event
from cardiobus.messages.parties import PatientKey


class AttentionRaised(Event):
    """Puts something on the list. The same kind and subject again is the same entry."""

    # Such as uid-conflict, dose-alert, unknown-dose-unit or damaged-file.
    kind: str
    subject: str
    summary: str
    patient: PatientKey | None = None
    study_instance_uid: str = ""

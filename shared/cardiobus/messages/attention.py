"""Things that need a person."""

from datetime import datetime
from enum import StrEnum

from cardiobus.messages.base import Event, Model, Page, Paging, Request
from cardiobus.messages.orders import PatientSummary
from cardiobus.messages.parties import PatientKey


class AttentionRaised(Event):
    """Puts something on the list. The same kind and subject again is the same entry."""

    # Such as uid-conflict, dose-alert, unknown-dose-unit or damaged-file.
    kind: str
    subject: str
    summary: str
    patient: PatientKey | None = None
    study_instance_uid: str = ""


class AttentionKind(StrEnum):
    """The kinds that the worklist service finds by itself."""

    NO_ORDER = "no-order"
    MISMATCH = "patient-mismatch"
    WRONG_ENTRY = "wrong-worklist-entry"
    UNFINISHED_STEP = "unfinished-step"
    MISSING_OBJECTS = "missing-objects"
    FLAGGED_ORDER = "flagged-order"
    PATIENT_REPLACED = "patient-replaced"


class AttentionState(StrEnum):
    OPEN = "open"
    RESOLVED = "resolved"
    DISMISSED = "dismissed"


class Resolution(StrEnum):
    LINK = "link"
    MOVE = "move"
    DISMISS = "dismiss"


class Suggestion(PatientSummary):
    """An order to link to or, with no `order_uid`, a patient to move to."""

    action: Resolution
    order_uid: str = ""
    accession_number: str = ""
    description: str = ""
    start: str = ""
    reasons: list[str]


class AttentionItem(Model):
    id: int
    kind: str
    # For a step's kinds, the step's SOP Instance UID.
    subject: str
    summary: str
    state: AttentionState
    patient: PatientKey | None
    study_instance_uid: str
    # The patient as the device gave it, where the item is about a recorded study.
    recorded: PatientSummary | None
    actions: list[Resolution]
    suggestions: list[Suggestion]
    raised_at: datetime
    closed_at: datetime | None
    closed_by: str
    note: str


class ListAttention(Paging, Request[Page[AttentionItem]]):
    """Newest first."""

    service = "worklist"
    timeout_seconds = 20

    state: AttentionState | None = AttentionState.OPEN
    kind: str = ""
    study_instance_uid: str = ""
    patient_id: str = ""
    suggest: bool = True


class GetAttention(Request[AttentionItem]):
    service = "worklist"
    timeout_seconds = 20

    id: int


class ResolveAttention(Request[AttentionItem]):
    service = "worklist"
    timeout_seconds = 30

    id: int
    action: Resolution
    order_uid: str = ""
    patient_id: str = ""
    issuer: str | None = None
    note: str = ""
    by: str = ""


class Dismissed(Model):
    count: int


class DismissAttention(Request[Dismissed]):
    """Every open item of one kind, such as the studies without an order after moving an archive in."""

    service = "worklist"
    timeout_seconds = 60

    kind: str
    note: str = ""
    by: str = ""

"""Storage commitment (PS3.4 J.3)."""

from datetime import datetime
from enum import StrEnum

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Command, Done, Event, Model, Page, Paging, Request
from cardiobus.messages.parties import Caller, PatientKey


class CommitmentReport(Model):
    """An N-EVENT-REPORT, ready to send."""

    transaction_uid: str
    event_type: int
    information: Attributes
    patients: list[PatientKey] = []


class RequestCommitment(Request[Done]):
    """An N-ACTION. A malformed one is refused with its status."""

    service = "storage-commit"

    caller: Caller
    information: Attributes


class ClaimedReports(Model):
    reports: list[CommitmentReport]
    # Requests of this device whose report is not ready yet: ask again while the association lasts.
    waiting: int


class ClaimReports(Request[ClaimedReports]):
    """Borrow the reports that are due on this device's own association; unconfirmed ones come back."""

    service = "storage-commit"

    caller: Caller


class ConfirmReport(Request[Done]):
    """Say what became of a claimed report."""

    service = "storage-commit"

    caller: Caller
    transaction_uid: str
    delivered: bool = True


class CheckCommitment(Command):
    """From the service to itself: look at the objects again."""

    service = "storage-commit"
    longest_retry_seconds = 5

    id: str


class DeliverReport(Command):
    """From the service to itself: call the device, for as long as it takes."""

    service = "storage-commit"

    id: str


class CommitmentState(StrEnum):
    # For objects, or for their check.
    WAITING = "waiting"
    # The report is made, and the device has not taken it yet.
    READY = "ready"
    REPORTED = "reported"
    # An operator gave up on the device.
    ABANDONED = "abandoned"


class Commitment(Model):
    id: str
    transaction_uid: str
    device: str
    state: CommitmentState
    requested_at: datetime
    reported_at: datetime | None
    objects: int
    committed: int
    failed: int
    # Of those objects that have arrived.
    study_uids: list[str]
    patients: list[PatientKey]
    # Deliveries that failed, and why the last try of anything did.
    attempts: int
    last_error: str


class CommittedObject(Model):
    sop_class_uid: str
    sop_instance_uid: str
    # 0 for success, a Failure Reason, or None while it is awaited.
    outcome: int | None


class CommitmentDetails(Commitment):
    outcomes: list[CommittedObject]


class CommitmentChanged(Event):
    commitment: Commitment
    version: int


class ListCommitments(Request[Page[Commitment]]):
    """Newest first."""

    service = "storage-commit"

    study_uids: list[str] | None = None
    device: str = ""
    # Only those that are waiting or ready.
    open: bool = False
    paging: Paging = Paging()


class GetCommitment(Request[CommitmentDetails]):
    service = "storage-commit"

    id: str


class RetryCommitment(Request[CommitmentDetails]):
    """Check and report now, also if it was reported or abandoned before."""

    service = "storage-commit"

    id: str


class AbandonCommitment(Request[CommitmentDetails]):
    service = "storage-commit"

    id: str


class CommitmentCounts(Model):
    # For each study asked about that has any: the objects that a device was told are safe.
    committed_by_study: dict[str, int]
    # For each device that has any: its commitments that are waiting or ready.
    open_by_device: dict[str, int]


class CountCommitments(Request[CommitmentCounts]):
    service = "storage-commit"

    study_uids: list[str] = []

"""Storage commitment (PS3.4 J.3)."""

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Done, Model, Request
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

"""HL7 messages on their way in, their log, and the reports that go back to the hospital."""

from datetime import datetime
from enum import StrEnum
from typing import Self

from pydantic import Field

from cardiobus.dicom.attributes import Attributes
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.messages.base import Command, Done, Model, Page, Paging, Request
from cardiobus.messages.orders import OrderStatus
from cardiobus.messages.parties import PatientKey
from cardiobus.settings.hl7 import Report

# Larger messages lie on the shared volume: with its envelope, one of 16 MiB would not pass the broker.
LARGEST_INLINE_BYTES = 512 * 1024
SPOOL_FOLDER = "hl7-spool"
LARGEST_ID = 2**31 - 1


class Hl7Outcome(StrEnum):
    APPLIED = "applied"
    IGNORED = "ignored"
    FAILED = "failed"
    DISMISSED = "dismissed"


class Hl7Verdict(Model):
    outcome: Hl7Outcome
    # Why it failed or was ignored, or what was left out of it.
    reason: str = ""
    condition: Condition | None = None
    location: tuple[str, int, int] | None = None
    # The message had been dealt with before, and nothing was done again.
    repeated: bool = False
    patients: list[PatientKey] = []
    study_uids: list[str] = []

    @classmethod
    def of(cls, error: Hl7Error) -> Self:
        return cls(
            outcome=Hl7Outcome.FAILED, reason=error.reason, condition=error.condition, location=error.location
        )


class ReceiveHl7(Request[Hl7Verdict]):
    """Keep a message and apply it. A failed one is kept too, so that is an answer and no refusal."""

    service = "worklist"

    address: str
    # The bytes as received, one Latin-1 character each, which keeps them readable in a queue.
    content: str = ""
    # In place of the content: a file's name in `SPOOL_FOLDER`. The sender removes it.
    spooled: str = Field(default="", pattern=r"^[0-9a-f]*$")


class Hl7Entry(Model):
    id: int
    received_at: datetime
    # The name under `hl7.senders`, else MSH-3.
    sender: str
    address: str
    type: str
    control_id: str
    outcome: Hl7Outcome
    reason: str
    # How often it has come, and been retried.
    attempts: int
    patients: list[PatientKey]
    study_uids: list[str]


class Hl7Detail(Hl7Entry):
    # Decoded, a segment a line, and cut where `size` is very large.
    text: str
    size: int


class Hl7Filter(Paging):
    outcome: Hl7Outcome | None = None
    # Part of the control ID, type, sender or reason, or a whole patient ID.
    search: str | None = None
    patient_id: str | None = None
    issuer: str | None = None
    study_instance_uid: str | None = None


class ListHl7Messages(Hl7Filter, Request[Page[Hl7Entry]]):
    """Newest first."""

    service = "worklist"
    timeout_seconds = 20


class ShowHl7Message(Request[Hl7Detail]):
    service = "worklist"
    timeout_seconds = 20

    id: int = Field(ge=0, le=LARGEST_ID)


class Hl7Entries(Model):
    items: list[Hl7Entry]


class RetryHl7Message(Request[Hl7Entries]):
    """Apply a failed or ignored message under the present settings, then its patient's later failed ones."""

    service = "worklist"
    timeout_seconds = 60

    id: int = Field(ge=0, le=LARGEST_ID)


class DismissHl7Message(Request[Hl7Entry]):
    """Give a failed message up, so that it leaves the list of failures and expires like the others."""

    service = "worklist"

    id: int = Field(ge=0, le=LARGEST_ID)


class DoseTotals(Model):
    dap_gy_cm2: float | None = None
    air_kerma_mgy: float | None = None
    fluoro_time_s: float | None = None


class SendHl7(Command):
    """One report to one receiver. What it says is fetched when its turn comes, as its patient may change."""

    service = "hl7-gateway"
    timeout_seconds = 180

    receiver: str
    control_id: str


class Purpose(StrEnum):
    NEW = "new"
    CORRECTION = "correction"
    # What was reported does not belong to this order.
    WITHDRAWAL = "withdrawal"


class Hl7Report(Model):
    control_id: str
    created_at: datetime
    kind: Report
    # The order's worklist item, with its patient.
    order: Attributes
    status: OrderStatus
    dose: DoseTotals | None = None
    purpose: Purpose = Purpose.NEW
    # The ECG or PDF, which the gateway reads from the archive.
    sop_instance_uid: str = ""


class DueHl7Report(Model):
    # None once it is acknowledged, or where the recording has turned out not to belong to the order.
    report: Hl7Report | None


class FetchHl7Report(Request[DueHl7Report]):
    service = "worklist"

    control_id: str


class DeliveryState(StrEnum):
    WAITING = "waiting"
    ACKNOWLEDGED = "acknowledged"
    # It will not be sent, and `fault` says why.
    SKIPPED = "skipped"


class RecordHl7Delivery(Request[Done]):
    service = "worklist"

    control_id: str
    state: DeliveryState
    fault: str = ""


class Hl7Delivery(Model):
    control_id: str
    receiver: str
    kind: Report
    purpose: Purpose
    # The order's status, or the UID of the object that is reported.
    subject: str
    study_instance_uid: str
    patient: PatientKey
    state: DeliveryState
    queued_at: datetime
    tried_at: datetime | None
    fault: str


class DeliveryFilter(Paging):
    study_instance_uid: str | None = None
    state: DeliveryState | None = None


class ListHl7Deliveries(DeliveryFilter, Request[Page[Hl7Delivery]]):
    """Newest first."""

    service = "worklist"
    timeout_seconds = 20

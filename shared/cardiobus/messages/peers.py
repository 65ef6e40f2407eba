"""Associations that we open. `device` is a configured AE title; one that is away makes `Unavailable`."""

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.archive import Instance
from cardiobus.messages.base import Done, Model, Request
from cardiobus.messages.commitments import CommitmentReport


class EchoDevice(Request[Done]):
    service = "dicom-gateway"
    timeout_seconds = 20

    device: str


class SendCommitmentReport(Request[Done]):
    service = "dicom-gateway"
    timeout_seconds = 60

    device: str
    # The title that the device called.
    calling_title: str
    report: CommitmentReport


class Forwarded(Model):
    # A passing fault after which the receiver surely lacks the message. After `Unavailable` it may have it.
    not_taken: str = ""


class ForwardStep(Request[Forwarded]):
    """One N-CREATE or N-SET, passed on. "Already there" from the receiver counts as done."""

    service = "dicom-gateway"
    timeout_seconds = 80

    device: str
    instance_uid: str
    create: bool
    attributes: Attributes
    # This N-SET finishes the step, and was sent before without an answer.
    may_be_finished: bool = False


class NotifyStep(Request[Done]):
    """An MPPS Notification event (PS3.4 F.9)."""

    service = "dicom-gateway"
    timeout_seconds = 20

    device: str
    instance_uid: str
    event_type: int


class SendResults(Model):
    # The receiver's status for each SOP Instance UID.
    statuses: dict[str, int]


class SendInstances(Request[SendResults]):
    service = "dicom-gateway"
    timeout_seconds = 1800

    device: str
    instances: list[Instance]


class AskCommitment(Request[Done]):
    """Send an N-ACTION. The report, on this association or a new one, becomes `RecordPeerCommitment`."""

    service = "dicom-gateway"
    timeout_seconds = 60

    device: str
    information: Attributes


class MoveToUs(Request[Done]):
    """A Study Root C-MOVE to our own title; the objects arrive as any others do."""

    service = "dicom-gateway"
    timeout_seconds = 600

    device: str
    identifier: Attributes

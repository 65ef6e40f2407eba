"""Performed procedure steps. A refusal carries the status of PS3.4 F.7.2."""

from enum import StrEnum

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Event, Model, Request
from cardiobus.messages.parties import Caller, PatientKey


class StepStatus(StrEnum):
    IN_PROGRESS = "IN PROGRESS"
    COMPLETED = "COMPLETED"
    DISCONTINUED = "DISCONTINUED"


class StepAccepted(Model):
    patient: PatientKey
    study_uids: list[str]


class CreateStep(Request[StepAccepted]):
    """An N-CREATE. The gateway has made the UID if the device sent none."""

    service = "mpps"

    caller: Caller
    instance_uid: str
    attributes: Attributes


class SetStep(Request[StepAccepted]):
    """An N-SET, still encoded: without a character set of its own, it is read in the N-CREATE's."""

    service = "mpps"

    caller: Caller
    instance_uid: str
    encoded_changes: bytes
    transfer_syntax: str


class StepChanged(Event):
    instance_uid: str
    version: int
    status: StepStatus
    device: str
    # As recorded, with the device's default issuer.
    patient: PatientKey
    study_uids: list[str]
    # The N-CREATE with every N-SET applied.
    attributes: Attributes

"""Performed procedure steps. A refusal carries the status of PS3.4 F.7.2."""

from datetime import datetime
from enum import StrEnum

from pydantic import Field

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Command, Event, Model, Page, Paging, Request
from cardiobus.messages.parties import Caller, PatientKey


class StepStatus(StrEnum):
    IN_PROGRESS = "IN PROGRESS"
    COMPLETED = "COMPLETED"
    DISCONTINUED = "DISCONTINUED"


class Closer(StrEnum):
    """Who finished a step that its device did not."""

    OPERATOR = "operator"
    NEXT_STEP = "next-step"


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
    closed_by: Closer | None = None
    # What the device sent after someone else had closed the step. Its dose was given all the same.
    late_changes: Attributes = {}
    # By our clock, not the device's.
    created_at: datetime
    changed_at: datetime


class PassOnStep(Command):
    """An N-CREATE or N-SET that waits for its receiver."""

    service = "mpps"

    device: str
    instance_uid: str
    create: bool
    attributes: Attributes


class StepSummary(Model):
    instance_uid: str
    status: StepStatus
    device: str
    # With any correction applied.
    patient: PatientKey
    patient_name: str
    study_uids: list[str]
    modality: str
    description: str
    # By our clock, not the device's.
    started_at: datetime
    finished_at: datetime | None
    closed_by: Closer | None
    # Why it was discontinued, or closed by someone else.
    reason: str
    # How many objects it says it made.
    objects: int


class StepDetails(StepSummary):
    attributes: Attributes
    # What the device sent after someone else had closed the step; refused, but kept.
    late_changes: Attributes


class ListSteps(Request[Page[StepSummary]]):
    """Newest first."""

    service = "mpps"

    study_uids: list[str] | None = None
    patient_id: str = ""
    # None is any issuer.
    issuer: str | None = None
    device: str = ""
    status: StepStatus | None = None
    paging: Paging = Paging()


class GetStep(Request[StepDetails]):
    service = "mpps"

    instance_uid: str


class CloseStep(Request[StepDetails]):
    """Finish a step that its device abandoned."""

    service = "mpps"

    instance_uid: str
    # Completed takes the order off the worklist; discontinued offers it again.
    completed: bool = False
    reason: str = Field(default="", max_length=1024)

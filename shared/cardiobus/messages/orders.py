"""Orders and patients, and the changes that the hospital or a person makes to them.

In a change, an absent attribute keeps the stored value and an empty one clears it.
"""

from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Event, Model
from cardiobus.messages.parties import PatientKey


class OrderStatus(StrEnum):
    SCHEDULED = "scheduled"
    STARTED = "started"
    COMPLETED = "completed"
    DISCONTINUED = "discontinued"
    CANCELLED = "cancelled"


class OrderAction(StrEnum):
    NEW = "new"
    CHANGE = "change"
    CANCEL = "cancel"
    DISCONTINUE = "discontinue"
    STATUS = "status"


class OrderChange(Model):
    kind: Literal["order"] = "order"
    action: OrderAction
    patient: PatientKey
    # A worklist item, patient and visit included, with one sequence item for each scheduled step.
    attributes: Attributes
    status: OrderStatus | None = None
    room: str = ""
    # What a person should look at, such as an order with no modality.
    flags: list[str] = []


class PatientChange(Model):
    kind: Literal["patient"] = "patient"
    patient: PatientKey
    attributes: Attributes


class PatientMerge(Model):
    kind: Literal["merge"] = "merge"
    prior: PatientKey
    survivor: PatientKey
    attributes: Attributes = {}


Change = Annotated[OrderChange | PatientChange | PatientMerge, Field(discriminator="kind")]


class OrderChanged(Event):
    study_instance_uid: str
    version: int
    status: OrderStatus
    patient: PatientKey
    attributes: Attributes

"""Orders and patients, and the changes that the hospital or a person makes to them.

In a change, an absent attribute keeps the stored value and an empty one clears it.
"""

from datetime import date, datetime
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Event, Model, Page, Paging, Request
from cardiobus.messages.parties import PatientKey


class OrderStatus(StrEnum):
    SCHEDULED = "scheduled"
    HELD = "held"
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
    # The ID may be empty where the order is already known.
    patient: PatientKey
    # A worklist item, patient and visit included, with one sequence item for each scheduled step.
    attributes: Attributes
    status: OrderStatus | None = None
    room: str = ""
    # The keywords of what a procedure rule put into the steps. They go when the order's code changes.
    ruled: list[str] = []
    # What a person should look at, such as an order with no modality.
    flags: list[str] = []
    # Tells a repeat of an order that has no number of its own.
    source_key: str = ""
    source: str = ""
    # For what a person typed: refuse a name or birth date that is not that of the patient with this ID.
    verify_patient: bool = False


class PatientChange(Model):
    kind: Literal["patient"] = "patient"
    patient: PatientKey
    attributes: Attributes
    source: str = ""
    verify_patient: bool = False


class PatientMerge(Model):
    kind: Literal["merge"] = "merge"
    prior: PatientKey
    survivor: PatientKey
    attributes: Attributes = {}
    source: str = ""


Change = Annotated[OrderChange | PatientChange | PatientMerge, Field(discriminator="kind")]


class Effect(StrEnum):
    CREATED = "created"
    CHANGED = "changed"
    UNCHANGED = "unchanged"


class Applied(Model):
    outcome: Effect
    patient: PatientKey
    study_instance_uid: str = ""


class ApplyChange(Request[Applied]):
    service = "worklist"
    timeout_seconds = 30

    change: Change


class OrderChanged(Event):
    study_instance_uid: str
    version: int
    status: OrderStatus
    patient: PatientKey
    attributes: Attributes


class PatientSummary(Model):
    """The name is in DICOM's form, `Last^First`, and the birth date is `YYYY-MM-DD`; "" is unknown."""

    patient: PatientKey
    patient_id: str
    issuer: str = ""
    patient_name: str = ""
    birth_date: str = ""
    sex: str = ""


class ScheduledStep(Model):
    id: str
    status: OrderStatus
    modality: str
    # Department time, as `YYYY-MM-DDTHH:MM:SS`.
    start: str
    stations: list[str]
    description: str
    location: str


class Order(PatientSummary):
    study_instance_uid: str
    status: OrderStatus
    accession_number: str
    placer_order_number: str
    description: str
    # Those of its earliest step.
    modality: str
    start: str
    room: str
    # Such as STAT or ROUTINE; "" where none was given.
    priority: str = ""
    steps: list[ScheduledStep]
    flags: list[str]
    # How many objects have been stored for it, and the Study UIDs that they and its steps came under.
    objects: int
    recorded_study_uids: list[str]
    source: str
    created_at: datetime
    updated_at: datetime
    # The whole worklist item; lists leave it out.
    attributes: Attributes = {}


class ListOrders(Paging, Request[Page[Order]]):
    """With a date, earliest first; without one, latest first."""

    service = "worklist"
    timeout_seconds = 15

    # Part of a name, or a patient ID, accession number, placer number or Study UID.
    search: str = ""
    status: list[OrderStatus] = []
    date_from: date | None = None
    date_to: date | None = None
    modality: str = ""
    station: str = ""
    room: str = ""
    patient_id: str = ""
    issuer: str | None = None
    accession_number: str = ""


class GetOrder(Request[Order]):
    """The order with this Study UID, or the one that the study was linked to."""

    service = "worklist"

    study_instance_uid: str

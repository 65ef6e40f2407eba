"""Worklist queries, their explanations, and rooms."""

from datetime import datetime

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Command, Event, Model, Request
from cardiobus.messages.orders import PatientSummary
from cardiobus.messages.parties import Caller, PatientKey


class WorklistMatches(Model):
    """The answers hold exactly the keys asked for, in Unicode; the gateway picks the character set."""

    answers: list[Attributes]
    patients: list[PatientKey] = []
    study_uids: list[str] = []
    # Set where there may be more: ask again with it as `after`.
    next: str = ""


class FindWorklist(Request[WorklistMatches]):
    service = "worklist"

    caller: Caller
    identifier: Attributes
    after: str = ""


class NearMiss(Model):
    """Steps or patients that the query would have found, but for these keys."""

    # Keywords; `status` stands for a step that has left the worklist.
    keys: list[str]
    count: int
    sentence: str
    study_uids: list[str] = []


class Explanation(Model):
    # schedule, room or patients
    search: str
    # The keys that restricted the answer, by keyword.
    keys: dict[str, str]
    matches: int
    summary: str
    near_misses: list[NearMiss] = []


class ExplainQuery(Request[Explanation]):
    """What this device would get for this identifier now, and what it would just miss."""

    service = "worklist"
    timeout_seconds = 20

    device: str
    identifier: Attributes


class CurrentProcedure(PatientSummary):
    study_instance_uid: str
    accession_number: str
    description: str
    scheduled: bool
    since: datetime
    # A user's name or a device's title.
    set_by: str


class Room(Model):
    name: str
    devices: list[str]
    current: CurrentProcedure | None


class Rooms(Model):
    items: list[Room]


class ListRooms(Request[Rooms]):
    service = "worklist"


class SetRoom(Request[Room]):
    """Call a procedure into a room; no Study UID empties the room."""

    service = "worklist"

    room: str
    study_instance_uid: str | None
    by: str = ""


class RoomChanged(Event):
    room: str
    version: int
    study_instance_uid: str | None
    patient: PatientKey | None
    by: str


class AnnounceProcedure(Command):
    """Tell a device that a procedure has started in its room, for as long as that is still news."""

    service = "worklist"
    longest_retry_seconds = 2

    device: str
    instance_uid: str
    room: str
    room_version: int

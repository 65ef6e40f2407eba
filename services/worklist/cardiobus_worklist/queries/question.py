"""What a device is asking for, and how its answers should look. No I/O."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum

from cardiobus.dicom.attributes import Attributes, build, first_item, has, pick, tag_of, text
from cardiobus.dicom.matching import BadKey, active_keys, key_values
from cardiobus.errors import Refused
from cardiobus.messages.orders import OrderStatus
from cardiobus.settings import Settings
from cardiobus.settings.devices import WorklistMode
from cardiobus_worklist import entries

IDENTIFIER_DOES_NOT_MATCH_SOP_CLASS = 0xA900
NO_DESCRIPTION = "No description provided"
UNSCHEDULED = "Unscheduled procedure"

STATION = "ScheduledStationAETitle"
_START = ("ScheduledProcedureStepStartDate", "ScheduledProcedureStepStartTime")
_PROCEDURE_KEYS = ("StudyInstanceUID", "RequestedProcedureID", "RequestedProcedureDescription")
# A device that keeps these as numbers asks for them with a zero, which no patient has.
_NEVER_ZERO = ("PatientWeight", "PatientSize", "PregnancyStatus", "PatientBirthDate")
# A patient search sends these too, but empty.
_ORDER_NUMBERS = (
    "AccessionNumber",
    "PlacerOrderNumberImagingServiceRequest",
    "FillerOrderNumberImagingServiceRequest",
)


class Search(StrEnum):
    SCHEDULE = "schedule"
    ROOM = "room"
    PATIENTS = "patients"


@contextmanager
def refusing_bad_keys() -> Iterator[None]:
    try:
        yield
    except BadKey as error:
        raise Refused(str(error), status=IDENTIFIER_DOES_NOT_MATCH_SOP_CLASS) from None


class Question:
    """`keys` and `step_keys` are those that restrict the answer, outside and inside the step sequence."""

    def __init__(self, title: str, identifier: Attributes, settings: Settings) -> None:
        self.title = title
        self.device = settings.device(title)
        self.zone = settings.zone
        self.identifier = identifier
        in_room = self.device.worklist is WorklistMode.ROOM and self.device.room is not None
        active = {} if in_room and self.device.room_keys == "ignore" else active_keys(identifier)
        zeros = {tag for tag in pick(active, _NEVER_ZERO) if not text(active, tag).strip("0.")}
        self.keys = entries.without(active, {entries.STEPS, *zeros})
        self.step_keys = first_item(active, "ScheduledProcedureStepSequence")
        if self.device.ignore_zero_time and not text(self.step_keys, _START[1]).strip("0."):
            self.step_keys.pop(tag_of(_START[1]), None)
        self.search = Search.ROOM if in_room else self._search()
        if self.search is Search.ROOM:
            self.keys = pick(self.keys, ("PatientName", *entries.KEY))
            self.step_keys = pick(self.step_keys, _START)
        stations = key_values(self.step_keys, STATION)
        exact = [station for station in stations if not set(station) & set("*?")]
        # A step for any station is answered under the title that was asked for.
        self._any_station = build(**{STATION: exact[0] if exact and title not in exact else title})

    @property
    def timed_step_keys(self) -> Attributes:
        """With the offset from UTC that its times are meant in."""
        return self.step_keys | pick(self.identifier, ["TimezoneOffsetFromUTC"])

    def as_scheduled(
        self, patient: Attributes, order: Attributes, step: Attributes, status: str
    ) -> Attributes:
        step = step | self._any_station if not text(step, STATION) else step.copy()
        if status != OrderStatus.SCHEDULED or not text(step, "ScheduledProcedureStepStatus"):
            step |= build(ScheduledProcedureStepStatus=status.upper())
        return _described(entries.entry(patient, order, [step]), step, NO_DESCRIPTION)

    def as_shared(self, entry: Attributes, scheduled: bool) -> Attributes:
        """The room's procedure, as if it had been scheduled for the asker."""
        device = self.device
        step = first_item(entry, "ScheduledProcedureStepSequence") | build(**{STATION: self.title})
        if device.modality and text(step, "Modality") not in device.other_modalities:
            step |= build(Modality=device.modality)
        if device.step_description:
            step |= build(ScheduledProcedureStepDescription=device.step_description)
        if device.procedure_description:
            entry = entry | build(RequestedProcedureDescription=device.procedure_description)
        default = NO_DESCRIPTION if scheduled else UNSCHEDULED
        return _described(entry | build(ScheduledProcedureStepSequence=[step]), step, default)

    def styled(self, entry: Attributes) -> Attributes:
        if self.device.name_style == "last-first":
            return entry | build(PatientName=entries.last_first(text(entry, "PatientName")))
        return entry

    def _search(self) -> Search:
        only_itself = not self.keys and self.step_keys == build(**{STATION: self.title})
        if self.device.worklist is WorklistMode.ACTIVE_PATIENT and only_itself:
            return Search.ROOM
        about_orders = any(has(self.identifier, keyword) for keyword in (entries.STEPS, *_PROCEDURE_KEYS))
        if self.device.patient_search and not about_orders and not pick(self.keys, _ORDER_NUMBERS):
            return Search.PATIENTS
        return Search.SCHEDULE


def _described(entry: Attributes, step: Attributes, default: str) -> Attributes:
    """Both descriptions are type 1C, and some devices show nothing else. Fills them in place."""
    for holder, keyword in (
        (entry, "RequestedProcedureDescription"),
        (step, "ScheduledProcedureStepDescription"),
    ):
        if not text(holder, keyword):
            holder |= build(**{keyword: entries.description(entry, step) or default})
    return entry

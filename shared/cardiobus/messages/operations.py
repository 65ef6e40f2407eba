"""What the edges tell everyone about the traffic they see, and the question whether a service is up."""

from enum import StrEnum
from typing import Any

from cardiobus.messages.base import Event, Model, Request
from cardiobus.messages.parties import Caller, PatientKey


class Outcome(StrEnum):
    SUCCESS = "success"
    REFUSED = "refused"
    FAILED = "failed"


class Channel(StrEnum):
    DICOM = "dicom"
    HL7 = "hl7"
    HTTP = "http"
    SYSTEM = "system"


class OperationRecorded(Event):
    """One operation, reads and refusals included: who, from where, which patients, and how it ended."""

    channel: Channel
    # DICOM: associate, echo, worklist, mpps-create, mpps-set, store, commit, query, move, get, and send-*
    # for what we start. HL7: the message type. HTTP: the method and the route.
    action: str
    outcome: Outcome
    # An AE title, an HL7 sending application or a user's name.
    actor: str = ""
    address: str = ""
    called_title: str = ""
    # The protocol's own code: 0000, AA, 200.
    status: str = ""
    reason: str = ""
    patients: list[PatientKey] = []
    study_uids: list[str] = []
    instance_uids: list[str] = []
    # For a query: `identifier` (DICOM JSON) and `matches` (a count).
    details: dict[str, Any] = {}


class DeviceConnected(Event):
    """A device was admitted, so whatever waits for it can be tried at once."""

    caller: Caller


class Health(Model):
    faults: list[str]


class CheckHealth(Request[Health]):
    """Every service answers this one; the sender names which."""

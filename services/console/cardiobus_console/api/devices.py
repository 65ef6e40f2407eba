"""The devices: those in the configuration, and those that have called without being in it."""

from fastapi import APIRouter

from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.audit import Contact, ListCallers, RefusedCaller
from cardiobus.messages.base import Model
from cardiobus.messages.commitments import CountCommitments
from cardiobus.messages.operations import Channel
from cardiobus.messages.peers import EchoDevice
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.sources import Sources
from cardiobus_console.visit import Visit

router = APIRouter(prefix="/devices", tags=["devices"])


class DeviceState(Model):
    ae_title: str
    listed: bool
    profile: str
    host: str | None
    port: int | None
    room: str | None
    services: list[str]
    last_contact: Contact | None
    # None while the storage-commit service is away.
    commitments_waiting: int | None

    @property
    def callable(self) -> bool:
        return bool(self.host and self.port)


class Devices(Model):
    items: list[DeviceState]
    refused: list[RefusedCaller]
    # Services that did not answer, so that their part is missing.
    unavailable: list[str]


class Echo(Model):
    answered: bool
    reason: str = ""


def survey(sources: Sources) -> Devices:
    settings = sources.visit.settings
    callers = sources.get(ListCallers())
    counts = sources.get(CountCommitments())
    heard = callers.contacts if callers else []
    contacts = {each.actor: each for each in reversed(heard) if each.channel is Channel.DICOM}
    states = []
    for title in sorted(settings.devices) + sorted(contacts.keys() - settings.devices.keys()):
        device = settings.device(title)
        states.append(
            DeviceState(
                ae_title=title,
                listed=title in settings.devices,
                last_contact=contacts.get(title),
                commitments_waiting=counts.open_by_device.get(title, 0) if counts else None,
                **device.model_dump(include={"profile", "host", "port", "room", "services"}),
            )
        )
    return Devices(items=states, refused=callers.refused if callers else [], unavailable=sources.away)


def echo(visit: Visit, title: str) -> Echo:
    if title not in visit.settings.devices:
        raise Refused(f"There is no device {title} in the configuration", Cause.NOT_FOUND)
    visit.details["device"] = title
    try:
        visit.ask(EchoDevice(device=title))
    except (Refused, Unavailable) as error:
        return Echo(answered=False, reason=str(error))
    return Echo(answered=True)


@router.get("")
def list_devices(visit: Viewer) -> Devices:
    """Each device with its last contact and waiting commitments, and the callers that were refused."""
    return survey(Sources(visit))


@router.post("/{title:path}/echo")
def echo_device(visit: Operator, title: str) -> Echo:
    """Send a C-ECHO to the device's configured address."""
    return echo(visit, title)

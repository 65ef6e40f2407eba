import os
import re
import time
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from cardiobus.errors import Refused
from cardiobus_cli.app import app, settings_of
from cardiobus_cli.output import AsJson
from cardiobus_modality.checklist import Checklist, Failed, Outcome
from cardiobus_modality.station import STAND_IN_TITLE, Peer, Station

if TYPE_CHECKING:
    from cardiobus_modality.device import Device

_TITLE = re.compile(r"(?! +$)[ -\[\]-~]{1,16}")
_PEER = re.compile(r"(.+)@\[?([^\[\]@]+?)\]?:(\d{1,5})")
_ELSEWHERE = "TITLE@HOST:PORT"


class Emulator(StrEnum):
    MACLAB = "maclab"
    CARDIOLAB = "cardiolab"
    MACLINK = "maclink"
    CARDIOSOFT = "cardiosoft"
    GE_XRAY = "ge-xray"
    PHILIPS_INTURIS = "philips-inturis"
    ULTRASOUND = "ultrasound"


class Activity(StrEnum):
    WORKLIST = "worklist"
    MPPS = "mpps"
    STORE = "store"
    COMMIT = "commit"


def _title(given: str | None) -> str | None:
    if given is not None and not _TITLE.fullmatch(given):
        raise typer.BadParameter("an AE title is 1 to 16 ASCII characters, with no backslash")
    return given


def _peer(given: str) -> Peer:
    found = _PEER.fullmatch(given)
    if not found or not 0 < int(found[3]) < 2**16:
        raise typer.BadParameter(f"write it as {_ELSEWHERE}, such as PACS@pacs.example.org:104")
    return Peer(_title(found[1]) or "", found[2], int(found[3]))


def _elsewhere(service: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        parser=_peer, metavar=_ELSEWHERE, help=f"Another server for {service}."
    )
    return option


@app.command()
def simulate(
    context: typer.Context,
    emulator: Annotated[Emulator, typer.Argument(help="The device to play.")],
    host: Annotated[str | None, typer.Option(help="The server. Default: our own.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Its port. Default: our own.")] = None,
    called: Annotated[str | None, typer.Option(callback=_title, help="Its title. Default: our own.")] = None,
    title: Annotated[str, typer.Option(callback=_title, help="The device's own title.")] = STAND_IN_TITLE,
    patient_id: Annotated[
        str,
        typer.Option(help="Examine this patient from the worklist. Default: a fictitious one, unordered."),
    ] = "",
    skip: Annotated[list[Activity] | None, typer.Option(help="Leave a service out; may be repeated.")] = None,
    mpps_server: Annotated[Peer | None, _elsewhere("MPPS")] = None,
    store_server: Annotated[Peer | None, _elsewhere("storage")] = None,
    commit_server: Annotated[Peer | None, _elsewhere("commitment; default: the storage server")] = None,
    listen_host: Annotated[str, typer.Option(help="Where reports and notifications come.")] = "127.0.0.1",
    listen_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Default: the title's port in the configuration.")
    ] = None,
    charset: Annotated[str, typer.Option(help="The device's character set.")] = "ISO_IR 100",
    timeout: Annotated[
        float | None, typer.Option(min=0.1, max=3600, help="Seconds for an answer. Default: the device's.")
    ] = None,
    wait: Annotated[float, typer.Option(min=0, max=86400, help="Seconds for a report or notification.")] = 30,
    protocol: Annotated[
        str | None, typer.Option(help="CardioSoft: the test where the order names none, such as CSO_BRUCE.")
    ] = None,
    hold: Annotated[
        float, typer.Option(min=0, max=86400, help="Recorder: seconds to keep its study open.")
    ] = 0,
    await_start: Annotated[
        bool, typer.Option("--await-start", help="X-ray, ultrasound: first wait for the start notification.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Play a device against any server, with a pass or fail for each step."""
    from cardiobus_cli.rehearsal import conclude, show
    from cardiobus_modality.catalogue import EMULATORS

    settings = settings_of(context)
    _set_clock(settings.timezone)
    own_host = "127.0.0.1" if settings.dicom.host in ("0.0.0.0", "::") else settings.dicom.host
    server = Peer(called or settings.dicom.ae_title, host or own_host, port or settings.dicom.port)
    servers = {
        Activity.WORKLIST: server,
        Activity.MPPS: mpps_server or server,
        Activity.STORE: store_server or server,
        Activity.COMMIT: commit_server or store_server or server,
    }
    worklist, steps, storage, commitment = (
        None if each in (skip or []) else servers[each] for each in Activity
    )
    needs_port = await_start or (emulator is Emulator.CARDIOSOFT and commitment is not None)
    station = Station(
        title,
        worklist,
        steps,
        storage,
        commitment,
        listen_host=listen_host,
        listen_port=(listen_port or settings.device(title).port) if needs_port else None,
        charset=_charset(charset),
        timeout=timeout,
        patience=wait,
        hold=hold,
    )
    device = EMULATORS[emulator](station)
    if protocol:
        _choose_protocol(device, protocol)
    checklist = Checklist(None if as_json else show)
    try:
        with device:
            if not await_start or _notified(device, checklist):
                device.rehearse(checklist, patient_id)
    except Failed as failure:
        raise Refused(str(failure)) from None
    conclude(checklist, as_json)


def _set_clock(timezone: str | None) -> None:
    """A device asks for the department's today, which need not be this machine's."""
    if timezone and hasattr(time, "tzset"):
        os.environ["TZ"] = timezone
        time.tzset()


def _charset(name: str) -> str:
    from cardiobus.dicom import charsets

    try:
        return charsets.named(name).name
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--charset") from None


def _choose_protocol(device: "Device", value: str) -> None:
    from cardiobus_modality.devices.cardiosoft import CardioSoft
    from cardiobus_modality.devices.cardiosoft_protocols import PROTOCOLS

    protocol = next((each for each in PROTOCOLS if each.value == value.upper()), None)
    if not isinstance(device, CardioSoft) or protocol is None:
        reason = "it is for cardiosoft, and takes one of its codes, such as CSO_BRUCE, CSO_WHO or CSO_ABP"
        raise typer.BadParameter(reason, param_hint="--protocol")
    device.default_protocol = protocol


def _notified(device: "Device", checklist: Checklist) -> bool:
    from cardiobus_modality.devices.imaging import ImagingDevice

    if not isinstance(device, ImagingDevice) or device.listener is None:
        reason = "it is for X-ray and ultrasound, and needs --listen-port"
        raise typer.BadParameter(reason, param_hint="--await-start")
    return device.check(checklist, "notification", device.await_start) is Outcome.PASS

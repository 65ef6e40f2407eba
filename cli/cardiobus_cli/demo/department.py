"""The demo's own `cardiobus run`, with its emulated devices and hospital, all on loopback."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

import httpx

from cardiobus.errors import Unavailable
from cardiobus.settings import Settings
from cardiobus.settings.loading import PREFIX, load
from cardiobus_cli.api import Api
from cardiobus_modality.devices.cardiosoft import CardioSoft
from cardiobus_modality.devices.maclab import MacLab
from cardiobus_modality.devices.maclink import MacLink
from cardiobus_modality.devices.ultrasound import Ultrasound
from cardiobus_modality.devices.xray import GeXRay, PhilipsXRay
from cardiobus_modality.hospital import Inbox
from cardiobus_modality.station import Peer, Station

HOST = "127.0.0.1"
START_SECONDS = 120


@dataclass(frozen=True)
class Department:
    config: Path
    settings: Settings
    process: "subprocess.Popen[bytes]"
    api: Api
    inbox: Inbox
    cart: MacLink
    stress: CardioSoft
    recorder: MacLab
    xray: GeXRay
    echo: Ultrasound
    second_xray: PhilipsXRay


@contextmanager
def opened(folder: Path, usual_ports: bool) -> Iterator[Department]:
    # A site's settings could name its real database, and the demo's patients must never get there.
    for name in [name for name in os.environ if name.upper().startswith(PREFIX)]:
        del os.environ[name]
    defaults = Settings()
    wanted = {"dicom": defaults.dicom.port, "hl7": defaults.hl7.port, "http": defaults.http.port}
    ports = _free_ports((wanted if usual_ports else dict.fromkeys(wanted, 0)) | {"stress": 0, "xray": 0})
    server = Peer(defaults.dicom.ae_title, HOST, ports["dicom"])
    config = folder / "cardiobus.toml"
    with ExitStack() as running:
        stress = running.enter_context(CardioSoft(Station.served_by(server, "STRESS1", ports["stress"])))
        xray = running.enter_context(GeXRay(Station.served_by(server, "XRAY1", ports["xray"])))
        inbox = running.enter_context(Inbox())
        template = Template(files(__package__).joinpath("cardiobus.toml").read_text())
        config.write_text(template.substitute(ports, hospital=inbox.port))
        settings = load(config)
        process = running.enter_context(_serving(config, settings))
        yield Department(
            config,
            settings,
            process,
            Api(settings),
            inbox,
            MacLink(Station.served_by(server, "CART1")),
            stress,
            MacLab(Station.served_by(server, "MACLAB1")),
            xray,
            Ultrasound(Station.served_by(server, "ECHO1")),
            PhilipsXRay(Station.served_by(server, "XRAY2")),
        )


def _free_ports(wanted: dict[str, int]) -> dict[str, int]:
    """Each as wanted if it is free, else any."""
    found = {}
    with ExitStack() as held:
        for name, port in wanted.items():
            try:
                probe = socket.create_server((HOST, port))
            except OSError:
                probe = socket.create_server((HOST, 0))
            found[name] = held.enter_context(probe).getsockname()[1]
    return found


@contextmanager
def _serving(config: Path, settings: Settings) -> Iterator["subprocess.Popen[bytes]"]:
    log = config.with_name("cardiobus.log")
    with log.open("wb") as output:
        command = [sys.executable, "-m", "cardiobus_cli", "--config", str(config), "run"]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + START_SECONDS
        while not _ready(settings):
            if process.poll() is not None or time.monotonic() > deadline:
                raise Unavailable(f"cardiobus did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.1)
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        process.kill()
        process.wait()


def _ready(settings: Settings) -> bool:
    try:
        return httpx.get(f"{settings.http.base_url}/readyz", trust_env=False, verify=False).is_success
    except httpx.TransportError:
        return False

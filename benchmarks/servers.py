"""The servers under measurement, each started with the same worklist."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.client import Association, Message
from tests.support.orthanc import Orthanc
from tests.support.ports import free_port
from tests.support.samples import tool
from tests.support.system import System

SINK = "SINK"
SINK_PORT = free_port()


@dataclass(frozen=True)
class Server:
    name: str
    title: str
    port: int
    system: System | None = None

    def connect(self, sop_class: str) -> Association:
        return Association(self.port, self.title, sop_class)

    def timed(self, sop_class: str, *messages: Message, matches: int | None = None) -> float:
        """Seconds to connect, exchange the messages and release."""
        started = time.perf_counter()
        with self.connect(sop_class) as association:
            found = sum(association.exchange(message) for message in messages)
        seconds = time.perf_counter() - started
        if matches not in (None, found):
            raise RuntimeError(f"{self.name} gave {found} answers instead of {matches}")
        return seconds

    def processes(self) -> dict[str, psutil.Process]:
        running = self.system.processes if self.system else {}
        return {name: psutil.Process(process.pid) for name, process in running.items()}


def settle() -> float:
    """Wait until the machine is idle, so that no run pays for the one before it. Gives the seconds waited."""
    started = time.perf_counter()
    while psutil.cpu_percent(0.2) > 15 and time.perf_counter() - started < 30:
        pass
    waited = time.perf_counter() - started - 0.2
    os.sync()
    return waited


@contextmanager
def orthanc(folder: Path, worklist: Path) -> Iterator[Server]:
    options = {"Worklists": {"Enable": True, "Database": str(worklist)}}
    with Orthanc(folder, {"BENCH": free_port(), SINK: SINK_PORT}, **options) as running:
        yield Server(
            f"Orthanc {running.http.get('/system').json()['Version']}", "ORTHANC", running.dicom_port
        )


@contextmanager
def cardiobus(folder: Path, worklist: Path, bus: str) -> Iterator[Server]:
    config = {"devices": {SINK: {"host": "127.0.0.1", "port": SINK_PORT}}, "log": {"level": "info"}}
    name = "one process" if bus == "local" else "RabbitMQ, Postgres"
    with System(folder, bus, config, separate=bus != "local") as system:
        started = time.perf_counter()
        system.cli("orders", "import", worklist)
        print(f"cardiobus, {name}: imported the worklist files in {time.perf_counter() - started:.0f} s")
        yield Server(name, system.ae_title, system.dicom_port, system)


@contextmanager
def sink() -> Iterator[None]:
    """DCMTK's storescp, which takes what C-MOVE sends and throws it away."""
    command = [tool("storescp"), "--ignore", "--fork", "--max-pdu", "131072", str(SINK_PORT)]
    with subprocess.Popen(command, env=os.environ | {"TCP_NODELAY": "1"}) as process:
        try:
            yield
        finally:
            process.terminate()

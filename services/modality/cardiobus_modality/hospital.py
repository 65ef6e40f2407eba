"""A hospital's interface engine: it sends orders and patient changes, and takes what comes back."""

import socket
import socketserver
import threading
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

import hl7

from cardiobus_modality.checklist import Failed
from cardiobus_modality.datasets import new_uid

START_OF_FRAME, END_OF_FRAME = b"\x0b", b"\x1c\r"
ANSWER_SECONDS = 30


@dataclass(frozen=True)
class Patient:
    id: str
    name: str
    birth_date: str = "19700101"
    sex: str = "F"

    @property
    def pid(self) -> str:
        return segment("PID", {1: "1", 3: self.id, 5: self.name, 7: self.birth_date, 8: self.sex})


@dataclass(frozen=True)
class Order:
    patient: Patient
    accession: str
    # OBR-4, as `code^description`.
    procedure: str
    modality: str = ""
    start: datetime = field(default_factory=datetime.now)
    study_uid: str = field(default_factory=new_uid)

    def message(self, control: str = "NW") -> str:
        """ORM^O01. `control` is ORC-1: NW for new, XO for a change, CA to cancel."""
        timing = f"^^^{self.start:%Y%m%d%H%M%S}"
        numbers = {2: f"PL-{self.accession}"}
        request = {4: self.procedure, 16: "^Example^Erika", 18: self.accession, 24: self.modality, 27: timing}
        return message(
            "ORM^O01",
            self.patient.pid,
            segment("ORC", {1: control, 7: timing} | numbers),
            segment("OBR", {1: "1"} | numbers | request),
            segment("ZDS", {1: f"{self.study_uid}^^Application^DICOM"}),
        )


def segment(name: str, fields: dict[int, str]) -> str:
    return "|".join([name, *(fields.get(number, "") for number in range(1, max(fields) + 1))])


def message(kind: str, *segments: str) -> str:
    sent, control_id = f"{datetime.now():%Y%m%d%H%M%S}", uuid.uuid4().hex[:20]
    header = f"MSH|^~\\&|HIS|EXAMPLE|CARDIOBUS||{sent}||{kind}|{control_id}|P|2.5.1||||||UNICODE UTF-8"
    return "\r".join([header, *segments]) + "\r"


def merge(prior: Patient, survivor: Patient) -> str:
    return message("ADT^A40", survivor.pid, segment("MRG", {1: prior.id}))


def send(host: str, port: int, text: str) -> None:
    """Returns only if the answer is AA."""
    try:
        with socket.create_connection((host, port), ANSWER_SECONDS) as connection:
            connection.sendall(START_OF_FRAME + text.encode() + END_OF_FRAME)
            answer = next(_frames(connection), None)
    except OSError as error:
        raise Failed(f"no acknowledgement from {host}:{port}: {error}") from error
    if answer is None:
        raise Failed(f"{host}:{port} closed the connection without an acknowledgement")
    if answer["MSA.F1"] != "AA":
        raise Failed("; ".join(map(str, answer[1:])))


class Inbox(socketserver.ThreadingTCPServer):
    """Listens on loopback while used in a `with` block, and acknowledges every message."""

    daemon_threads = allow_reuse_address = True

    def __init__(self, port: int = 0) -> None:
        super().__init__(("127.0.0.1", port), _Receiver)
        self.port = int(self.server_address[1])
        self.messages: list[hl7.Message] = []

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def about(self, order: Order) -> list[hl7.Message]:
        return [each for each in list(self.messages) if f"PL-{order.accession}" in str(each)]


class _Receiver(socketserver.BaseRequestHandler):
    server: Inbox

    def handle(self) -> None:
        with suppress(OSError):
            for received in _frames(self.request):
                self.server.messages.append(received)
                self.request.sendall(START_OF_FRAME + str(received.create_ack()).encode() + END_OF_FRAME)


def _frames(connection: socket.socket) -> Iterator[hl7.Message]:
    pending = b""
    while data := connection.recv(1 << 16):
        *whole, pending = (pending + data).split(END_OF_FRAME)
        for frame in whole:
            yield hl7.parse(frame.removeprefix(START_OF_FRAME).decode(errors="replace"))

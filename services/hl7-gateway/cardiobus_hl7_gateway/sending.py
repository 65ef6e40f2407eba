"""Calling a receiver with one message, and awaiting its acknowledgement."""

import socket
import time
from dataclasses import dataclass

from cardiobus import tls
from cardiobus.hl7 import parsing
from cardiobus.hl7.errors import Hl7Error
from cardiobus.settings.hl7 import Receiver
from cardiobus_hl7_gateway import mllp
from cardiobus_hl7_gateway.acknowledging import ACCEPTED, COMMITTED

_CONNECT_SECONDS = 5
_LARGEST_ANSWER_BYTES = 1024 * 1024
_LONGEST_REASON = 500


@dataclass(frozen=True)
class Answer:
    code: str
    reason: str
    """The receiver's own words, which may name the patient."""

    @property
    def accepted(self) -> bool:
        return self.code in (ACCEPTED, COMMITTED)


def exchange(receiver: Receiver, message: bytes, control_id: str) -> Answer:
    """Raises OSError where no acknowledgement of this very message comes in time."""
    with _connect(receiver) as connection:
        connection.settimeout(receiver.timeout_seconds)
        connection.sendall(mllp.frame(message))
        deadline = time.monotonic() + receiver.timeout_seconds
        reader = mllp.FrameReader(_LARGEST_ANSWER_BYTES)
        while (left := deadline - time.monotonic()) > 0:
            connection.settimeout(left)
            if not (chunk := connection.recv(65_536)):
                raise ConnectionError("it hung up without acknowledging the message")
            for frame in reader.feed(chunk):
                if answer := _answer_to(control_id, frame.data):
                    return answer
    raise TimeoutError("timed out")


def _connect(receiver: Receiver) -> socket.socket:
    context = None if receiver.tls is None else tls.client_context(receiver.tls)
    connection = socket.create_connection((receiver.host, receiver.port), _CONNECT_SECONDS)
    if context is None:
        return connection
    with connection:
        return context.wrap_socket(connection, server_hostname=receiver.host)


def _answer_to(control_id: str, data: bytes) -> Answer | None:
    try:
        message = parsing.read(data)
        acknowledgement = message.first("MSA")
        if acknowledgement is None or acknowledgement.field(2).text() != control_id:
            return None
        errors = [
            error.field(8).whole() or error.field(3).text(2) or error.raw(1) for error in message.all("ERR")
        ]
        reason = "; ".join(dict.fromkeys(filter(None, [acknowledgement.field(3).whole(), *errors])))
        return Answer(acknowledgement.field(1).text().upper()[:2], reason[:_LONGEST_REASON])
    except Hl7Error:
        return None

"""DIMSE command sets (PS3.7 E.1).

They are always implicit little endian and have two dozen possible elements, so a table does in
microseconds what takes pydicom most of a millisecond for every message.
"""

import struct
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from anyascii import anyascii

RESPONSE_BIT = 0x8000
NO_DATASET = 0x0101
HAS_DATASET = 0x0001
MEDIUM_PRIORITY = 0
PENDING_STATUSES = (0xFF00, 0xFF01)
LONGEST_COMMENT = 64
LARGEST_COUNT = 0xFFFF

_HEADER = struct.Struct("<HHL")
_SHORT = struct.Struct("<H")


class Verb(IntEnum):
    """The Command Field of a request."""

    C_STORE = 0x0001
    C_GET = 0x0010
    C_FIND = 0x0020
    C_MOVE = 0x0021
    C_ECHO = 0x0030
    N_EVENT_REPORT = 0x0100
    N_GET = 0x0110
    N_SET = 0x0120
    N_ACTION = 0x0130
    N_CREATE = 0x0140
    N_DELETE = 0x0150
    C_CANCEL = 0x0FFF


@dataclass(slots=True)
class Command:
    """None stands for an absent element."""

    field: int
    affected_class: str | None = None
    requested_class: str | None = None
    message_id: int | None = None
    responding_to: int | None = None
    move_destination: str | None = None
    priority: int | None = None
    dataset_type: int = NO_DATASET
    status: int | None = None
    error_comment: str | None = None
    error_id: int | None = None
    affected_instance: str | None = None
    requested_instance: str | None = None
    event_type: int | None = None
    action_type: int | None = None
    remaining: int | None = None
    completed: int | None = None
    failed: int | None = None
    warned: int | None = None
    move_originator: str | None = None
    move_message_id: int | None = None

    @property
    def is_response(self) -> bool:
        return bool(self.field & RESPONSE_BIT)

    @property
    def is_pending(self) -> bool:
        return self.status in PENDING_STATUSES

    @property
    def has_dataset(self) -> bool:
        return self.dataset_type != NO_DATASET

    @property
    def sop_class(self) -> str:
        return self.affected_class or self.requested_class or ""

    @property
    def sop_instance(self) -> str:
        return self.affected_instance or self.requested_instance or ""

    def response(self, status: int, comment: str = "", **elements: Any) -> "Command":
        answer = Command(
            self.field | RESPONSE_BIT,
            affected_class=self.sop_class or None,
            affected_instance=self.sop_instance or None,
            responding_to=self.message_id or 0,
            status=status,
            error_comment=_as_comment(comment) or None,
            event_type=self.event_type,
            action_type=self.action_type,
        )
        return replace(answer, **elements) if elements else answer


# Element number in group 0000, in the order of encoding.
_ELEMENTS = {
    0x0002: ("affected_class", "UI"),
    0x0003: ("requested_class", "UI"),
    0x0100: ("field", "US"),
    0x0110: ("message_id", "US"),
    0x0120: ("responding_to", "US"),
    0x0600: ("move_destination", "AE"),
    0x0700: ("priority", "US"),
    0x0800: ("dataset_type", "US"),
    0x0900: ("status", "US"),
    0x0902: ("error_comment", "LO"),
    0x0903: ("error_id", "US"),
    0x1000: ("affected_instance", "UI"),
    0x1001: ("requested_instance", "UI"),
    0x1002: ("event_type", "US"),
    0x1008: ("action_type", "US"),
    0x1020: ("remaining", "US"),
    0x1021: ("completed", "US"),
    0x1022: ("failed", "US"),
    0x1023: ("warned", "US"),
    0x1030: ("move_originator", "AE"),
    0x1031: ("move_message_id", "US"),
}


def encode(command: Command) -> bytes:
    body = bytearray()
    for number, (name, vr) in _ELEMENTS.items():
        value = getattr(command, name)
        if value is not None:
            encoded = _SHORT.pack(min(value, LARGEST_COUNT)) if vr == "US" else _padded(value, vr)
            body += _HEADER.pack(0, number, len(encoded)) + encoded
    return _HEADER.pack(0, 0, 4) + struct.pack("<L", len(body)) + body


def decode(data: bytes) -> Command:
    """Raises ValueError. Elements that we have no use for are skipped."""
    found: dict[str, Any] = {}
    offset = 0
    while offset + _HEADER.size <= len(data):
        group, number, length = _HEADER.unpack_from(data, offset)
        offset += _HEADER.size + length
        if offset > len(data):
            raise ValueError(f"element ({group:04X},{number:04X}) is longer than the command")
        if group == 0 and length and number in _ELEMENTS:
            name, vr = _ELEMENTS[number]
            value = data[offset - length : offset]
            found[name] = int.from_bytes(value[:2], "little") if vr == "US" else _as_text(value)
    if "field" not in found:
        raise ValueError("it has no Command Field")
    return Command(**found)


def _padded(text: str, vr: str) -> bytes:
    """Text at an even length. Latin-1 gives back the very bytes of an irregular UID that we received."""
    encoded = text.encode("latin-1", "replace")
    return encoded + (b"\0" if vr == "UI" else b" ") * (len(encoded) % 2)


def _as_text(value: bytes) -> str:
    return value.replace(b"\0", b"").decode("latin-1").strip(" ")


def _as_comment(text: str) -> str:
    """One LO value in the default repertoire, the only one that a command set has."""
    plain = "".join(char if char.isprintable() else " " for char in anyascii(text))
    return plain.replace("\\", "/")[:LONGEST_COMMENT].rstrip()

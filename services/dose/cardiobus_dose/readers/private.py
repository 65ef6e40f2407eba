"""Private blocks, found by their creator at any offset (PS3.5 7.8.1), with or without a known VR."""

import base64
import math
import re
import struct
from dataclasses import dataclass
from typing import Any

from pydicom.uid import ImplicitVRLittleEndian

from cardiobus.dicom import attributes as attr
from cardiobus.dicom import codec
from cardiobus.dicom.attributes import Attributes

_DECIMAL_STRING = re.compile(rb" *[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?[ \0]*")
_BINARY_FORMATS = {"US": "<H", "SS": "<h", "UL": "<I", "SL": "<i", "FL": "<f", "FD": "<d"}
_VR_BY_LENGTH = {2: "US", 4: "FL", 8: "FD"}
_CONTENT_SEQUENCE = struct.pack("<HH", 0x0040, 0xA730)


@dataclass(frozen=True)
class Block:
    dataset: Attributes
    group: int
    creator: str
    offset: int | None

    @classmethod
    def find(cls, dataset: Attributes, group: int, creator: str, inherited: int | None = None) -> "Block":
        """The creator's block; where there is none, a block in which every element is absent.

        Some devices do not repeat the creator inside the items of their own sequence. Such an item
        uses the `inherited` offset, unless another creator has reserved it there.
        """
        reserved = {
            int(tag[6:], 16): _as_text(_first_value(element))
            for tag, element in dataset.items()
            if f"{group:04X}0010" <= tag <= f"{group:04X}00FF"
        }
        offsets = [offset for offset, name in reserved.items() if name.upper() == creator.upper()]
        return cls(
            dataset, group, creator, max(offsets, default=None if inherited in reserved else inherited)
        )

    def text(self, element: int) -> str:
        return _as_text(self._value(element))

    def number(self, element: int, vr: str | None = None) -> Any:
        """A numeric element's value. Implicit VR leaves bytes, which are read as `vr`, else by their look."""
        value = self._value(element)
        return _as_number(value, vr) if isinstance(value, bytes) else value

    def items(self, element: int) -> list[Attributes]:
        """The items of a sequence. Raises ValueError where its bytes are not one."""
        value = self._value(element)
        if not isinstance(value, bytes):
            return attr.items(self.dataset, self._tag(element)) if value is not None else []
        # An unknown sequence is in implicit VR (PS3.5 6.2.2); under a standard tag the codec can read it.
        wrapped = _CONTENT_SEQUENCE + struct.pack("<I", len(value)) + value
        return attr.items(codec.decode(wrapped, ImplicitVRLittleEndian), "ContentSequence")

    def within(self, item: Attributes) -> "Block":
        return Block.find(item, self.group, self.creator, inherited=self.offset)

    def _tag(self, element: int) -> str:
        return f"{self.group:04X}{self.offset:02X}{element:02X}"

    def _value(self, element: int) -> Any:
        return None if self.offset is None else _first_value(self.dataset.get(self._tag(element), {}))


def _first_value(element: attr.Element) -> Any:
    if encoded := element.get("InlineBinary"):
        return base64.b64decode(encoded)
    return next(iter(element.get("Value") or []), None)


def _as_text(value: Any) -> str:
    return (value.decode("latin-1") if isinstance(value, bytes) else attr.as_text(value)).strip(" \0")


def _as_number(raw: bytes, vr: str | None) -> Any:
    layout = _BINARY_FORMATS.get(vr or "")
    if layout is None or struct.calcsize(layout) != len(raw):
        first = raw.split(b"\\")[0]
        if vr in ("DS", "IS") or _DECIMAL_STRING.fullmatch(first) or not raw.strip(b" "):
            return _as_text(first)
        layout = _BINARY_FORMATS.get(_VR_BY_LENGTH.get(len(raw), ""))
    if layout is None:
        return _as_text(raw) if raw.isascii() and _as_text(raw).isprintable() else f"0x{raw.hex()}"
    (amount,) = struct.unpack(layout, raw)
    return amount if math.isfinite(amount) else f"0x{raw.hex()}"

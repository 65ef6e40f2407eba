"""Encoded datasets to the JSON model: tolerant of bad values, firm about broken structure.

pydicom's reader is not used here because it returns a cut dataset as if it were whole, has no limit on
nesting, and puts the values it dislikes in warnings.
"""

import math
import struct
import zlib
from base64 import b64encode
from functools import lru_cache

from pydicom.datadict import dictionary_VR

from cardiobus.dicom import charsets
from cardiobus.dicom.attributes import Attributes, Element, element, text
from cardiobus.dicom.charsets import Charset
from cardiobus.dicom.representations import (
    BULK,
    IMPLICIT,
    ITEM,
    ITEM_END,
    KNOWN,
    LONG,
    NUMBERS,
    PARAGRAPHS,
    SEQUENCE_END,
    SPECIFIC_CHARACTER_SET,
    TEXTS,
    UNDEFINED_LENGTH,
    Layout,
    layout_of,
    swapped,
)

MAX_BYTES = 16 * 1024 * 1024
MAX_DEPTH = 32
# Elements, items and values together. A commitment request takes five for each object.
MAX_PARTS = 500_000

_ITEM_START = b"\xfe\xff\x00\xe0"


class OverLimit(ValueError):
    """The dataset may be sound, but it is larger or deeper than we read."""


def decode(data: bytes, transfer_syntax: str, default_charset: str = "") -> Attributes:
    """Read a dataset that has no file header. Raises ValueError, whose text holds no values.

    `default_charset` applies where none is declared; without one, text is UTF-8 if it can be, else
    Latin-1. Group lengths are dropped. A private element whose VR was not sent is UN with
    `InlineBinary`, unless it is a sequence.
    """
    layout = layout_of(transfer_syntax)
    if layout.deflated:
        data = _inflate(data)
    if len(data) > MAX_BYTES:
        raise OverLimit(f"dataset is larger than {MAX_BYTES >> 20} MiB")
    if len(data) >= 8 and not layout.implicit and data[4:6].decode("latin_1") not in KNOWN:
        layout = IMPLICIT  # Some senders use implicit VR whatever was agreed.
    return Reader(data).dataset(len(data), layout, charsets.tolerant(default_charset), 0)


class Reader:
    """A position in one buffer, with a count of the parts read so far."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0
        self._parts = 0

    def dataset(
        self, end: int, layout: Layout, charset: Charset, depth: int, delimited: bool = False
    ) -> Attributes:
        found: Attributes = {}
        while self._at < end:
            if not delimited and end - self._at < 8 and not any(self._data[self._at : end]):
                self._at = end  # Padding after the last element.
                break
            tag, vr, length = self._header(end, layout)
            if tag == ITEM_END and depth:
                return found
            if tag >> 16 == ITEM >> 16:
                raise ValueError("sequence delimiter outside a sequence")
            value = self.value(tag, vr, length, end, layout, charset, depth)
            key = f"{tag:08X}"
            if tag & 0xFFFF:
                found[key] = value
            if key == SPECIFIC_CHARACTER_SET:
                charset = charsets.tolerant(text(found, key), charset.name)
        if delimited:
            raise ValueError("dataset ends inside a sequence item")
        return found

    def value(
        self, tag: int, vr: str, length: int, end: int, layout: Layout, charset: Charset, depth: int
    ) -> Element:
        if vr == "UN":
            # What is sent as UN is implicit little endian inside (PS3.5 6.2.2).
            vr, layout = _dictionary_vr(tag), IMPLICIT
        if length == UNDEFINED_LENGTH:
            if vr in ("OB", "OW"):
                return _bulk("OB", self._fragments(end, layout))
            return element("SQ", self._items(end, layout, charset, depth + 1, delimited=True))
        start, stop = self._at, self._at + length
        if stop > end:
            raise ValueError(f"({tag >> 16:04X},{tag & 0xFFFF:04X}) is longer than the data that follows")
        if vr == "SQ":
            return element("SQ", self._items(stop, layout, charset, depth + 1))
        if vr == "UN" and self._data.startswith(_ITEM_START, start, stop):
            try:
                return element("SQ", self._items(stop, layout, charset, depth + 1))
            except OverLimit:
                raise
            except ValueError:
                pass  # It only began like a sequence.
        self._at = stop
        raw = self._data[start:stop]
        if vr not in BULK and vr not in PARAGRAPHS:
            self._count(raw.count(b"\\") if vr in TEXTS else length // 8)
        return _plain(vr, raw, layout, charset)

    def _header(self, end: int, layout: Layout) -> tuple[int, str, int]:
        self._count(1)
        start = self._advance(8, end)
        group, number, length = struct.unpack_from(layout.order + "HHI", self._data, start)
        tag = group << 16 | number
        if layout.implicit or group == ITEM >> 16:
            return tag, "UN", length
        vr = self._data[start + 4 : start + 6].decode("latin_1")
        if vr not in KNOWN:
            raise ValueError(f"({group:04X},{number:04X}) has no valid VR")
        if vr in LONG:
            return tag, vr, struct.unpack_from(layout.order + "I", self._data, self._advance(4, end))[0]
        return tag, vr, struct.unpack_from(layout.order + "H", self._data, start + 6)[0]

    def _items(
        self, end: int, layout: Layout, charset: Charset, depth: int, delimited: bool = False
    ) -> list[Attributes]:
        if depth > MAX_DEPTH:
            raise OverLimit(f"sequences are nested more than {MAX_DEPTH} deep")
        found: list[Attributes] = []
        while delimited or self._at < end:
            tag, _, length = self._header(end, layout)
            if tag == SEQUENCE_END:
                break
            if tag != ITEM:
                raise ValueError("a sequence holds something other than items")
            open_ended = length == UNDEFINED_LENGTH
            stop = end if open_ended else self._at + length
            if stop > end:
                raise ValueError("an item is longer than its sequence")
            found.append(self.dataset(stop, layout, charset, depth, delimited=open_ended))
        return found

    def _fragments(self, end: int, layout: Layout) -> bytes:
        start = self._at
        while (header := self._header(end, layout))[0] != SEQUENCE_END:
            self._advance(header[2], end)
        return self._data[start : self._at - 8]

    def _advance(self, size: int, end: int) -> int:
        if self._at + size > end:
            raise ValueError("dataset ends inside an element")
        self._at += size
        return self._at - size

    def _count(self, parts: int) -> None:
        self._parts += parts
        if self._parts > MAX_PARTS:
            raise OverLimit(f"dataset has more than {MAX_PARTS} elements and values")


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        plain = inflater.decompress(data, MAX_BYTES + 1)
    except zlib.error:
        raise ValueError("deflated dataset is damaged") from None
    if data and not inflater.eof and len(plain) <= MAX_BYTES:
        raise ValueError("deflated dataset is cut short")
    return plain


@lru_cache(maxsize=4096)
def _dictionary_vr(tag: int) -> str:
    if tag >> 16 & 1:
        return "LO" if 0x10 <= tag & 0xFFFF <= 0xFF else "UN"
    try:
        choices = dictionary_VR(tag)
    except KeyError:
        return "UN"
    return "OW" if "OW" in choices else choices[:2] if choices[:2] in KNOWN else "UN"


def _plain(vr: str, raw: bytes, layout: Layout, charset: Charset) -> Element:
    if not raw:
        return {"vr": vr}
    if vr in TEXTS:
        return _text(vr, raw, charset)
    if vr in BULK:
        return _bulk(vr, swapped(raw, vr) if layout.big_endian else raw)
    code = layout.order + NUMBERS.get(vr, "HH")
    if len(raw) % struct.calcsize(code):
        return _bulk("UN", raw)
    if vr == "AT":
        return element(vr, [f"{group:04X}{number:04X}" for group, number in struct.iter_unpack(code, raw)])
    return element(vr, [json_number(number) for (number,) in struct.iter_unpack(code, raw)])


def json_number(number: float) -> float | str:
    """JSON has no NaN or infinity, so those travel as text."""
    return number if math.isfinite(number) else str(number)


def _bulk(vr: str, raw: bytes) -> Element:
    return {"vr": vr, "InlineBinary": b64encode(raw).decode("ascii")}


def _text(vr: str, raw: bytes, charset: Charset) -> Element:
    delimiters = charsets.NAME_DELIMITERS if vr == "PN" else charsets.VALUE_DELIMITERS
    if vr in PARAGRAPHS:
        delimiters = charsets.TEXT_DELIMITERS
    return text_element(vr, charset.decode(raw, delimiters))


def text_element(vr: str, whole: str) -> Element:
    """An element from its text as DICOM writes it, less the padding."""
    parts = [whole] if vr in PARAGRAPHS else whole.split("\\")
    strip = str.rstrip if vr in PARAGRAPHS or vr == "UC" else str.strip
    # No database takes a NUL. One inside a value leaves a mark, so that two IDs do not become one.
    found = [strip(part, " \0").replace("\0", "\ufffd") for part in parts]
    return element(vr, found if len(found) > 1 else found[0])

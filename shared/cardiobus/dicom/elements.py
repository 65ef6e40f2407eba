"""Walks the elements of an encoded dataset (PS3.5 7) without loading their values.

pydicom reads a dataset into memory and recurses as deep as the input asks. Objects here run to gigabytes
and come from the network, so their structure is found by this walker and only small parts are decoded.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from cardiobus.dicom import skipping
from cardiobus.dicom.decoding import MAX_DEPTH
from cardiobus.dicom.representations import ITEM, ITEM_END, LONG, SEQUENCE_END, UNDEFINED_LENGTH

MAX_ELEMENTS = 2_000_000

PIXEL_DATA = 0x7FE00010

_VRS = {bytes([a, b]): chr(a) + chr(b) for a in range(65, 91) for b in range(65, 91)}
_UNPACK = {True: struct.Struct("<HHI").unpack_from, False: struct.Struct(">HHI").unpack_from}
_UNPACK_SHORT = {True: struct.Struct("<HH2sH").unpack_from, False: struct.Struct(">HH2sH").unpack_from}
_SHORT_VRS = frozenset(code for code, vr in _VRS.items() if vr not in LONG)
_OPEN = b"\xff" * 4
_WINDOW_BYTES = 4096
# From this level on, a skipped run might hide nesting that is too deep.
_DEEPEST_SKIP = 2 * (MAX_DEPTH - skipping.DEPTH) - 1


class MalformedObject(ValueError):
    """The bytes are not a dataset, or are past a stated limit. The message holds no patient data."""


class NotDicom(MalformedObject):
    pass


class LimitExceeded(MalformedObject):
    pass


class Encoding(NamedTuple):
    implicit: bool
    little: bool


IMPLICIT = Encoding(implicit=True, little=True)
EXPLICIT = Encoding(implicit=False, little=True)


@dataclass(slots=True)
class Span:
    """Where an element or item lies. `vr` is "" where the encoding does not give it."""

    tag: int
    vr: str
    length: int | None
    start: int
    value_start: int
    encoding: Encoding
    depth: int
    end: int | None

    @property
    def inner_encoding(self) -> Encoding:
        # A sequence of unknown VR is always implicit little endian inside (PS3.5 6.2.2).
        return IMPLICIT if self.vr == "UN" else self.encoding


def element_header(tag: int, vr: str, length: int, encoding: Encoding) -> bytes:
    order = "<" if encoding.little else ">"
    group, number = divmod(tag, 0x10000)
    if encoding.implicit or group == 0xFFFE:
        return struct.pack(f"{order}HHI", group, number, length)
    if vr in LONG or length > 0xFFFF:
        long_vr = vr if vr in LONG else "UN"
        return struct.pack(f"{order}HH2sHI", group, number, long_vr.encode(), 0, length)
    return struct.pack(f"{order}HH2sH", group, number, vr.encode(), length)


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise LimitExceeded(f"Sequences are nested more than {MAX_DEPTH} deep")


def _room(depth: int) -> int:
    """The fewest bytes in which a value at this depth can nest too deep: two headers for each level."""
    return (MAX_DEPTH - depth) * 16


class Walker:
    def __init__(self, stream: BinaryIO, size: int) -> None:
        self.stream = stream
        self.size = size
        self._budget = MAX_ELEMENTS

    def encoding_at(self, offset: int, declared: Encoding) -> Encoding:
        """Some writers declare explicit VR and write implicit, and a private syntax declares nothing."""
        head = self.read(offset, offset + 6)
        implicit = head[4:] not in _VRS
        return Encoding(implicit, implicit or (declared.little and head[:2] != b"\x00\x08"))

    def span_at(self, offset: int, encoding: Encoding, depth: int = 0) -> Span:
        self._spend(1)
        self.stream.seek(offset)
        head = self.stream.read(12)
        if len(head) < 8:
            raise MalformedObject("The dataset is cut short")
        group, number, length = _UNPACK[encoding.little](head)
        value_start = offset + 8
        vr = "" if encoding.implicit or group == 0xFFFE else _VRS.get(head[4:6], "")
        if vr in LONG:
            length = int.from_bytes(head[8:], "little" if encoding.little else "big")
            value_start += 4
        elif vr:
            length = length >> 16 if encoding.little else length & 0xFFFF
        tag = group << 16 | number
        if length == UNDEFINED_LENGTH:
            return Span(tag, vr, None, offset, value_start, encoding, depth, None)
        if value_start + length > self.size:
            raise MalformedObject(f"The dataset is cut short in element ({group:04X},{number:04X})")
        return Span(tag, vr, length, offset, value_start, encoding, depth, value_start + length)

    def top_level(self, start: int, encoding: Encoding) -> Iterator[Span]:
        """The elements of the dataset itself. Padding after the last one is passed over."""
        self._budget = MAX_ELEMENTS
        offset = start
        while offset + 8 <= self.size:
            span = self.span_at(offset, encoding)
            if span.tag == 0 and offset > start:
                return
            if span.tag >> 16 != 0xFFFE:
                yield span
            offset = self.end_of(span)

    def children(self, parent: Span) -> Iterator[Span]:
        """The items of a sequence, the fragments of pixel data, or the elements of an item."""
        depth = parent.depth + (parent.tag != ITEM)
        _check_depth(depth)
        offset, encoding = parent.value_start, parent.inner_encoding
        limit = None if parent.length is None else offset + parent.length
        while limit is None or offset + 8 <= limit:
            span = self.span_at(offset, encoding, depth)
            if span.tag in (ITEM_END, SEQUENCE_END):
                parent.end = limit or span.value_start
                return
            if (span.tag == ITEM) == (parent.tag == ITEM):
                raise MalformedObject("A sequence holds something other than items")
            yield span
            offset = span.end or self.end_of(span)

    def end_of(self, span: Span) -> int:
        if span.end is None:
            span.end = self._find_end(span)
        return span.end

    def check_nesting(self, span: Span) -> None:
        """Refuse what is nested too deep, looking only into values long enough to be so."""
        if span.length is None:
            self.end_of(span)
        elif span.length >= _room(span.depth) and (span.tag == ITEM or self.holds_items(span)):
            try:
                for child in self.children(span):
                    self.check_nesting(child)
            except LimitExceeded:
                raise
            except MalformedObject:
                return  # Where the length is stated, damage inside does not hide what follows.

    def _find_end(self, span: Span) -> int:
        """Where a value of undefined length ends. Every received object passes here, hence the flat loop."""
        encoding, offset = span.inner_encoding, span.value_start
        unpack, short_vrs = _UNPACK_SHORT[encoding.little], () if encoding.implicit else _SHORT_VRS
        _check_depth(span.depth)
        # Sequences and items that are open, counted from the top of the dataset.
        outside = 2 * span.depth - (span.tag == ITEM)
        level, window, window_start, last = outside + 1, b"", offset, -1
        steps, fragments = 0, span.tag == PIXEL_DATA or span.vr in ("OB", "OW")
        # What is skipped is not counted, which is safe where the dataset has no room for too many elements.
        skips = encoding == EXPLICIT and not fragments and self.size < 8 * MAX_ELEMENTS
        while level > outside:
            steps += 1
            if skips and level < _DEEPEST_SKIP:
                offset += skipping.run_length(window, offset - window_start)
            if (at := offset - window_start) > last:
                self._spend(steps)
                window, window_start, at, steps = self._window(offset), offset, 0, 0
                last = max(len(window) - 12, 0)
            group, number, vr, length = unpack(window, at)
            if group != 0xFFFE and vr in short_vrs:
                offset += 8 + length
            elif group == 0xFFFE and number != 0xE000:
                offset, level = offset + 8, level - 1
            elif window.startswith(_OPEN, at + 4) or (vr == b"SQ" and window.startswith(_OPEN, at + 8)):
                offset, level = offset + (12 if vr == b"SQ" else 8), level + 1
                _check_depth((level + 1) // 2)
            else:
                inner = self.span_at(offset, encoding, (level + 1) // 2)
                if not (fragments and inner.length):
                    self.check_nesting(inner)
                offset = self.end_of(inner)
        return offset

    def _window(self, offset: int) -> bytes:
        window = self.read(offset, offset + _WINDOW_BYTES)
        if len(window) < 8:
            raise MalformedObject("The dataset is cut short")
        return window

    def _spend(self, elements: int) -> None:
        self._budget -= elements
        if self._budget < 0:
            raise LimitExceeded(f"The dataset has more than {MAX_ELEMENTS:,} elements")

    def holds_items(self, span: Span) -> bool:
        """Whether the element is a sequence, going by its bytes where the VR is not given."""
        if span.vr not in ("", "UN") or span.tag == PIXEL_DATA:
            return span.vr == "SQ"
        self.stream.seek(span.value_start)
        return self.stream.read(4) == b"\xfe\xff\x00\xe0"

    def value(self, span: Span) -> bytes:
        return self.read(span.value_start, self.end_of(span))

    def read(self, start: int, end: int) -> bytes:
        self.stream.seek(start)
        return self.stream.read(end - start)

    def chunks(self, start: int, end: int, size: int = 1 << 20) -> Iterator[bytes]:
        for offset in range(start, end, size):
            yield self.read(offset, min(offset + size, end))

"""The envelope of a DICOM file (PS3.10 7.1), and access to the dataset inside it."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from pydicom import uid

from cardiobus import files
from cardiobus.dicom.elements import (
    EXPLICIT,
    Encoding,
    MalformedObject,
    NotDicom,
    Walker,
    element_header,
)
from cardiobus.dicom.implementation import IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

PREAMBLE = bytes(128) + b"DICM"
CHUNK_BYTES = 1 << 20
DEFLATED = frozenset(
    {uid.DeflatedExplicitVRLittleEndian, "1.2.840.10008.1.2.4.95", "1.2.840.10008.1.2.4.205"}
)
# A deflated dataset may grow to the larger of these two; past that it is taken for a bomb.
INFLATED_BYTES_ALLOWED = 256 << 20
INFLATION_ALLOWED = 100

_META_GROUP = b"\x02\x00"
_META_VALUE_LIMIT = 1024
_META_FIELDS = {
    0x00020002: "sop_class_uid",
    0x00020003: "sop_instance_uid",
    0x00020010: "transfer_syntax",
    0x00020016: "source",
}


@dataclass(frozen=True)
class FileMeta:
    transfer_syntax: str
    sop_class_uid: str = ""
    sop_instance_uid: str = ""
    source: str = ""
    dataset_offset: int = 0


def read_meta(file: BinaryIO) -> FileMeta:
    """The file meta information. Old exports lack it, or the preamble; the syntax is then worked out."""
    file.seek(0)
    start = len(PREAMBLE) if file.read(len(PREAMBLE))[128:] == b"DICM" else 0
    walker = Walker(file, file.seek(0, io.SEEK_END))
    found: dict[str, str] = {}
    offset = start
    while (first := _peek(file, offset))[:2] == _META_GROUP:
        span = walker.span_at(offset, EXPLICIT)
        if span.length is None:
            raise MalformedObject("The file meta information holds a sequence")
        if span.tag in _META_FIELDS and span.length <= _META_VALUE_LIMIT:
            found[_META_FIELDS[span.tag]] = walker.value(span).decode("latin-1").strip("\0 ")
        offset = walker.end_of(span)
    if not offset and first[:2] not in (b"\x08\x00", b"\x00\x08"):
        raise NotDicom("Not a DICOM file")
    syntax = found.pop("transfer_syntax", "") or syntax_of(first)
    return FileMeta(syntax, dataset_offset=offset, **found)


def write_meta(meta: FileMeta) -> bytes:
    """The preamble and file meta information that start a Part 10 file."""
    fields = [
        (0x00020001, "OB", "\0\1"),
        (0x00020002, "UI", meta.sop_class_uid),
        (0x00020003, "UI", meta.sop_instance_uid),
        (0x00020010, "UI", meta.transfer_syntax),
        (0x00020012, "UI", IMPLEMENTATION_CLASS_UID),
        (0x00020013, "SH", IMPLEMENTATION_VERSION),
        *([(0x00020016, "AE", meta.source)] if meta.source else []),
    ]
    body = b""
    for tag, vr, text in fields:
        value = text.encode("latin-1", "replace")
        value += (b"\0" if vr == "UI" else b" ") * (len(value) % 2)
        body += element_header(tag, vr, len(value), EXPLICIT) + value
    return PREAMBLE + element_header(0x00020000, "UL", 4, EXPLICIT) + struct.pack("<I", len(body)) + body


def encoding_of(transfer_syntax: str) -> Encoding:
    return Encoding(
        implicit=transfer_syntax in (uid.ImplicitVRLittleEndian, "1.2.840.113619.5.2"),
        little=transfer_syntax != uid.ExplicitVRBigEndian,
    )


@dataclass(frozen=True)
class OpenObject:
    """A file's dataset, inflated if need be, ready to be walked."""

    meta: FileMeta
    walker: Walker
    start: int
    encoding: Encoding


@contextmanager
def open_object(path: Path) -> Iterator[OpenObject]:
    with open(path, "rb", buffering=1 << 15, opener=files.open_unnoticed) as file:
        meta = read_meta(file)
        size = file.seek(0, io.SEEK_END)
        if meta.transfer_syntax in DEFLATED:
            inflated = _Inflated(file, meta.dataset_offset)
            size = inflated.measure(max(INFLATED_BYTES_ALLOWED, size * INFLATION_ALLOWED))
            walker, start = Walker(io.BufferedReader(inflated, 1 << 16), size), 0
        else:
            walker, start = Walker(file, size), meta.dataset_offset
        yield OpenObject(meta, walker, start, walker.encoding_at(start, encoding_of(meta.transfer_syntax)))


def _peek(file: BinaryIO, offset: int) -> bytes:
    file.seek(offset)
    return file.read(6)


def syntax_of(first_element: bytes) -> str:
    """Of a dataset without file meta information, from its first six bytes."""
    if not first_element[4:6].isalpha():
        return uid.ImplicitVRLittleEndian
    return uid.ExplicitVRLittleEndian if first_element[0] else uid.ExplicitVRBigEndian


class _Inflated(io.RawIOBase):
    """A deflated stream read as if it were not, holding only a little of it at a time."""

    _KEPT_BYTES = 1 << 18

    def __init__(self, file: BinaryIO, start: int) -> None:
        self._file = file
        self._start = start
        self._position = 0
        self._rewind()

    def measure(self, limit: int) -> int:
        while self._advance():
            if self._window_end > limit:
                raise MalformedObject(f"The deflated dataset grows past {limit >> 20} MiB")
        return self._window_end

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (self._position if whence == io.SEEK_CUR else 0)
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if self._position < self._window_end - len(self._window):
            self._rewind()
        while self._position >= self._window_end:
            if not self._advance():
                return 0
        target = memoryview(buffer)
        start = len(self._window) - (self._window_end - self._position)
        piece = self._window[start : start + len(target)]
        target[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)

    def _rewind(self) -> None:
        self._file.seek(self._start)
        self._inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        self._window = b""
        self._window_end = 0

    def _advance(self) -> bool:
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(1 << 16)
            try:
                piece = self._inflater.decompress(packed, CHUNK_BYTES)
            except zlib.error as error:
                raise MalformedObject("The deflated dataset is damaged") from error
            if piece:
                self._window = self._window[-self._KEPT_BYTES :] + piece
                self._window_end += len(piece)
                return True
            if not packed:
                break
        return False

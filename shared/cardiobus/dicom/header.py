"""Reads attributes from a stored file in bounded memory, whatever its size."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pydicom import uid

from cardiobus.dicom import codec
from cardiobus.dicom.attributes import Attributes, tag_of
from cardiobus.dicom.elements import EXPLICIT, Encoding, LimitExceeded, MalformedObject, Span
from cardiobus.dicom.part10 import FileMeta, OpenObject, open_object
from cardiobus.dicom.rewriting import SPECIFIC_CHARACTER_SET, ElementPath, Rewriter

# A value longer than this is not one that anybody searches by.
MAX_HEADER_VALUE_BYTES = 1 << 16
MAX_METADATA_BYTES = 16 << 20
BULK_BYTES = 1024

_BINARY_VRS = frozenset({"OB", "OD", "OF", "OL", "OV", "OW", "UN"})
_ALWAYS_BULK = frozenset({0x7FE00008, 0x7FE00009, 0x7FE00010, 0x00420011, 0x54001010})


@dataclass(frozen=True)
class Header:
    meta: FileMeta
    attributes: Attributes


def tag_numbers(keywords: Iterable[str]) -> frozenset[int]:
    return frozenset(int(tag_of(keyword), 16) for keyword in keywords)


def read_header(path: Path, tags: Collection[int]) -> Header:
    """The named top-level attributes, after checking that the file is whole and within the limits.

    Raises `MalformedObject` where it is not.
    """
    with open_object(path) as stored:
        wanted: dict[int, bytes] = {}
        walker = stored.walker
        for span in walker.top_level(stored.start, stored.encoding):
            walker.check_nesting(span)
            if span.tag in tags or span.tag == SPECIFIC_CHARACTER_SET:
                end = walker.end_of(span)
                if end - span.start <= MAX_HEADER_VALUE_BYTES:
                    wanted[span.tag] = walker.read(span.start, end)
        return Header(stored.meta, _decode(b"".join(wanted.values()), stored.encoding))


def read_attributes(stored: OpenObject, tags: Collection[int]) -> Attributes:
    """The named top-level attributes of an open object, however long, read no further than the last."""
    last = max(tags)

    def wanted() -> Iterator[bytes]:
        for span in stored.walker.top_level(stored.start, stored.encoding):
            if span.tag > last:
                return
            if span.tag in tags or span.tag == SPECIFIC_CHARACTER_SET:
                yield from stored.walker.chunks(span.start, stored.walker.end_of(span))

    return _decode(_join(wanted()), stored.encoding)


def read_metadata(path: Path) -> tuple[Attributes, list[ElementPath]]:
    """Every attribute, with bulk values left empty, and where those are."""
    bulk: list[ElementPath] = []

    def omit(where: ElementPath, vr: str, span: Span) -> bool:
        long = span.length is None or span.length > (0 if span.tag in _ALWAYS_BULK else BULK_BYTES)
        if long and vr in _BINARY_VRS:
            bulk.append(where)
            return True
        return False

    with open_object(path) as stored:
        rewriter = Rewriter(stored.walker, EXPLICIT, omit=omit)
        data = _join(rewriter.dataset(stored.walker.top_level(stored.start, stored.encoding), {}))
    return _decode(data, EXPLICIT), bulk


def find_element(stored: OpenObject, where: ElementPath) -> Span | None:
    """The element that a path of tags and item numbers leads to."""
    spans = stored.walker.top_level(stored.start, stored.encoding)
    found = None
    for position, step in enumerate(where):
        keyed = enumerate(spans) if position % 2 else ((span.tag, span) for span in spans)
        found = next((span for key, span in keyed if key == step), None)
        if found is None:
            return None
        spans = stored.walker.children(found)
    return found


def _join(pieces: Iterable[bytes]) -> bytes:
    data = bytearray()
    for piece in pieces:
        data += piece
        if len(data) > MAX_METADATA_BYTES:
            raise LimitExceeded(f"The attributes take more than {MAX_METADATA_BYTES >> 20} MiB")
    return bytes(data)


def _decode(data: bytes, encoding: Encoding) -> Attributes:
    explicit = uid.ExplicitVRLittleEndian if encoding.little else uid.ExplicitVRBigEndian
    try:
        return codec.decode(data, uid.ImplicitVRLittleEndian if encoding.implicit else explicit)
    except ValueError as error:
        raise MalformedObject(str(error)) from error

"""Whether what a PACS gives back is the object that we gave it.

A file's checksum cannot say: a PACS writes its own file header, re-encodes, adds attributes and follows
the hospital's patient updates. So every value that we sent is hashed in a form that no encoding changes.
"""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from pydicom.datadict import dictionary_VR

from cardiobus.dicom import charsets
from cardiobus.dicom.attributes import Attributes, tag_of, text, vr_of
from cardiobus.dicom.charsets import Charset
from cardiobus.dicom.elements import PIXEL_DATA, MalformedObject, Span, Walker
from cardiobus.dicom.frames import LOSSY_JPEG, Frames, little_endian_bytes
from cardiobus.dicom.header import find_element, read_attributes, tag_numbers
from cardiobus.dicom.outgoing import Outgoing, prepared_file
from cardiobus.dicom.part10 import OpenObject, open_object
from cardiobus.dicom.representations import TEXTS, swapped
from cardiobus.dicom.rewriting import SPECIFIC_CHARACTER_SET
from cardiobus.messages.base import Model

# A PACS may update these. They are not compared, and get their recorded values back on recall.
_IDENTITY = (
    "PatientName",
    "PatientID",
    "IssuerOfPatientID",
    "PatientBirthDate",
    "PatientSex",
    "AccessionNumber",
)
# These describe the encoding or the journey, not the recording.
_INCIDENTAL = tag_numbers(
    [
        "SpecificCharacterSet",
        "OriginalAttributesSequence",
        "LengthToEnd",
        "DataSetTrailingPadding",
        "PhotometricInterpretation",
        "PlanarConfiguration",
        "LossyImageCompression",
        "ExtendedOffsetTable",
        "ExtendedOffsetTableLengths",
        "EncapsulatedPixelDataValueTotalLength",
        "PixelData",
    ]
)
_SHORT_BYTES = 1 << 16


class Likeness(Model):
    """All that we keep of an object in order to know it again."""

    # The top-level attributes that were hashed; any that the PACS adds are of no account.
    tags: list[int]
    values: str
    # As stored and, if that is compressed, as decoded.
    pixels: list[str]
    # The identity as the device recorded it, before any correction.
    recorded: Attributes


def likeness_of(item: Outgoing, scratch: Path) -> Likeness:
    """Raises `MalformedObject` or `OSError`."""
    identity = {tag_of(keyword): vr_of(keyword) for keyword in _IDENTITY}
    identity |= {tag: found["vr"] for tag, found in item.overlay.items()}
    with open_object(item.path) as stored:
        present = read_attributes(stored, tag_numbers(identity))
        syntax = stored.meta.transfer_syntax
    left_out = _INCIDENTAL | tag_numbers(identity)
    # A correction may change the character set of private text, so the object is hashed as it is sent.
    with prepared_file(item, syntax, scratch) as path, open_object(path) as sent:
        tags = [span.tag for span in _top_level(sent) if span.tag not in left_out and span.tag >> 16 != 2]
        return Likeness(
            tags=tags,
            values=_values_digest(sent, frozenset(tags)),
            pixels=list(_pixel_digests(sent)),
            recorded={tag: present.get(tag, {"vr": vr}) for tag, vr in identity.items()},
        )


def matches(path: Path, likeness: Likeness) -> bool:
    with suppress(MalformedObject), open_object(path) as returned:
        same_values = _values_digest(returned, frozenset(likeness.tags)) == likeness.values
        return same_values and any(digest in likeness.pixels for digest in _pixel_digests(returned))
    return False


def _top_level(stored: OpenObject) -> Iterator[Span]:
    return stored.walker.top_level(stored.start, stored.encoding)


def _digest(pieces: Iterable[bytes]) -> str:
    checksum = hashlib.sha256()
    for piece in pieces:
        checksum.update(piece)
    return checksum.hexdigest()


def _values_digest(stored: OpenObject, tags: Collection[int]) -> str:
    declared = text(read_attributes(stored, [SPECIFIC_CHARACTER_SET]), "SpecificCharacterSet")
    spans = (span for span in _top_level(stored) if span.tag in tags)
    return _digest(_dataset(stored.walker, spans, charsets.tolerant(declared)))


def _dataset(walker: Walker, spans: Iterable[Span], charset: Charset) -> Iterator[bytes]:
    for span in spans:
        if span.tag == SPECIFIC_CHARACTER_SET:
            charset = charsets.tolerant(walker.value(span).decode("latin_1"))
        elif span.tag & 0xFFFF:
            yield f"{span.tag:08X}{_digest(_value(walker, span, charset))}".encode()


def _value(walker: Walker, span: Span, charset: Charset) -> Iterator[bytes]:
    if walker.holds_items(span):
        for item in walker.children(span):
            yield _digest(_dataset(walker, walker.children(item), charset)).encode()
    elif span.length is None or span.length > _SHORT_BYTES:
        yield from _bulk(walker, span)
    elif _is_text(span.tag):
        whole = charset.decode(walker.value(span), charsets.NAME_DELIMITERS)
        yield "\\".join(part.strip(" \0") for part in whole.split("\\")).encode()
    else:
        # Whether a private value is padded text shows only in explicit VR, so all are trimmed alike.
        yield b"".join(_bulk(walker, span)).rstrip(b" \0")


def _is_text(tag: int) -> bool:
    try:
        return dictionary_VR(tag) in TEXTS
    except KeyError:
        return False


def _bulk(walker: Walker, span: Span) -> Iterator[bytes]:
    """The value in little endian at an even length; if encapsulated, without its offset table."""
    parts: Iterator[Span] = iter([span])
    if span.length is None:
        parts = walker.children(span)
        next(parts, None)
    for part in parts:
        for chunk in walker.chunks(part.value_start, walker.end_of(part)):
            yield chunk if span.encoding.little else swapped(chunk, span.vr)
        yield bytes((part.length or 0) % 2)


def _pixel_digests(stored: OpenObject) -> Iterator[str]:
    span = find_element(stored, (PIXEL_DATA,))
    yield _digest(_bulk(stored.walker, span)) if span else ""
    if span and span.length is None:
        with suppress(MalformedObject):
            yield _digest(_decoded(stored, span))


def _decoded(stored: OpenObject, span: Span) -> Iterator[bytes]:
    """The pixels as we send them to a receiver that takes nothing compressed."""
    length = 0
    for frame, _ in Frames(stored, span).decoded(as_rgb=stored.meta.transfer_syntax in LOSSY_JPEG):
        length += frame.nbytes
        yield little_endian_bytes(frame)
    yield bytes(length % 2)

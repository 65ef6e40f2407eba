"""Sends a stored object out: as stored where possible, else corrected, re-encoded or decompressed.

Everything streams, so memory holds at most one frame. Nothing is ever compressed.
"""

import io
import itertools
import tempfile
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from pydicom import uid

from cardiobus.dicom import charsets, codec, overlay
from cardiobus.dicom.attributes import Attributes, build, text
from cardiobus.dicom.elements import PIXEL_DATA, Encoding, LimitExceeded, Walker, element_header
from cardiobus.dicom.frames import DECODABLE, LOSSY_JPEG, CannotDecode, Frames, little_endian_bytes
from cardiobus.dicom.header import read_attributes, tag_numbers
from cardiobus.dicom.part10 import (
    CHUNK_BYTES,
    DEFLATED,
    PREAMBLE,
    FileMeta,
    OpenObject,
    encoding_of,
    open_object,
    read_meta,
    write_meta,
)
from cardiobus.dicom.rewriting import SPECIFIC_CHARACTER_SET, Rewriter, swap_bytes

# What any object that we can read may be sent as, best first.
UNCOMPRESSED: tuple[str, ...] = (
    uid.ExplicitVRLittleEndian,
    uid.ImplicitVRLittleEndian,
    uid.DeflatedExplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
)

_FRAGMENT_TABLES = tag_numbers(["ExtendedOffsetTable", "ExtendedOffsetTableLengths", "7FE00003"])
_IDENTIFIERS = tag_numbers(["SOPClassUID", "SOPInstanceUID"])
_LONGEST_VALUE = 0xFFFFFFFE

Replacements = dict[int, Iterable[bytes]]


@dataclass(frozen=True)
class Outgoing:
    """A stored file with the corrections that apply to it."""

    path: Path
    overlay: Attributes = field(default_factory=dict)
    corrected_at: datetime | None = None


def choose_syntax(stored: str, accepted: Collection[str]) -> str | None:
    """The best syntax that the receiver takes, or None where the object cannot be sent to it."""
    if stored in accepted:
        return stored
    if _is_known(stored):
        return next((syntax for syntax in UNCOMPRESSED if syntax in accepted), None)
    return None


def dataset_chunks(item: Outgoing, syntax: str) -> Iterator[bytes]:
    """The dataset alone, as C-STORE carries it. Raises `MalformedObject` or `OSError`."""
    with open_object(item.path) as stored:
        changed = _changes(stored, item)
        length = item.path.stat().st_size - stored.meta.dataset_offset
        if not changed and syntax == stored.meta.transfer_syntax and not _is_ill_encoded(stored, length):
            yield from _file_bytes(item.path, stored.meta.dataset_offset)
            if length % 2 and syntax in DEFLATED:
                yield b"\0"
        else:
            pieces = _rewritten(stored, changed, syntax, thorough=_is_ill_encoded(stored, length))
            yield from _gathered(_deflated(pieces) if syntax in DEFLATED else pieces)


def file_chunks(item: Outgoing, syntax: str) -> Iterator[bytes]:
    """The object as a Part 10 file. A fault in the header or first frame is raised before any piece."""
    if is_sent_as_stored(item, syntax):
        yield from _file_bytes(item.path, 0)
        return
    with open_object(item.path) as stored:
        meta = replace(_true_meta(stored), transfer_syntax=syntax)
    chunks = dataset_chunks(item, syntax)
    yield write_meta(meta) + next(chunks, b"")
    yield from chunks


def is_sent_as_stored(item: Outgoing, syntax: str) -> bool:
    """Whether the stored file itself is a complete and correct answer."""
    with item.path.open("rb") as file:
        meta = read_meta(file)
        file.seek(128)
        if syntax != meta.transfer_syntax or file.read(4) != PREAMBLE[128:]:
            return False
    if not item.overlay:
        return True
    with open_object(item.path) as stored:
        return not _changes(stored, item)


@contextmanager
def prepared_file(item: Outgoing, syntax: str, scratch: Path) -> Iterator[Path]:
    """A Part 10 file in `syntax`: the stored one, or one made in `scratch` and removed afterwards.

    For senders that must know that the whole object can be converted before they start.
    """
    if is_sent_as_stored(item, syntax):
        yield item.path
        return
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=scratch, suffix=".out") as file:
        file.writelines(file_chunks(item, syntax))
        file.flush()
        yield Path(file.name)


def _is_ill_encoded(stored: OpenObject, length: int) -> bool:
    """We take a dataset of odd length, or not in the VR encoding it declares. Other receivers abort on it."""
    syntax = stored.meta.transfer_syntax
    odd = length % 2 == 1 and syntax not in DEFLATED
    return _is_known(syntax) and (odd or stored.encoding != encoding_of(syntax))


def _is_known(syntax: str) -> bool:
    return syntax in UNCOMPRESSED or syntax in DECODABLE


def _true_meta(stored: OpenObject) -> FileMeta:
    identifiers = read_attributes(stored, _IDENTIFIERS)
    return replace(
        stored.meta,
        sop_class_uid=text(identifiers, "SOPClassUID") or stored.meta.sop_class_uid,
        sop_instance_uid=text(identifiers, "SOPInstanceUID") or stored.meta.sop_instance_uid,
    )


def _changes(stored: OpenObject, item: Outgoing) -> Attributes:
    """The corrected elements, and the character set if that has to change."""
    if not item.overlay:
        return {}
    current = read_attributes(stored, overlay.tags_to_read(item.overlay))
    changed = overlay.changes(current, item.overlay, item.corrected_at)
    if changed:
        changed |= build(SpecificCharacterSet=overlay.charset_for(current, changed).split("\\"))
    return changed


def _rewritten(stored: OpenObject, changed: Attributes, syntax: str, thorough: bool) -> Iterator[bytes]:
    source = stored.meta.transfer_syntax
    if choose_syntax(source, [syntax]) is None:
        raise CannotDecode(f"Transfer syntax {source} cannot be converted to {syntax}")
    target = encoding_of(syntax) if _is_known(syntax) else stored.encoding
    charset = text(changed, "SpecificCharacterSet")
    replacements = _encoded(changed, target, charset) if changed else {}
    if charset != charsets.UTF_8:
        replacements.pop(SPECIFIC_CHARACTER_SET, None)
    frames = Frames.of(stored) if syntax != source and source in DECODABLE else None
    if frames and frames.encapsulated:
        replacements |= _decompressed(stored, frames, target)
    rewriter = Rewriter(stored.walker, target, to_utf8=charset == charsets.UTF_8, thorough=thorough)
    return rewriter.dataset(stored.walker.top_level(stored.start, stored.encoding), replacements)


def _encoded(attributes: Attributes, target: Encoding, charset: str = "") -> Replacements:
    """Each element by itself, encoded."""
    syntax = next(syntax for syntax in UNCOMPRESSED if encoding_of(syntax) == target)
    data = codec.encode(attributes, syntax, charset)
    walker = Walker(io.BytesIO(data), len(data))
    return {
        span.tag: [data[span.start : walker.end_of(span)]]
        for span in walker.top_level(0, target)
        if f"{span.tag:08X}" in attributes
    }


def _decompressed(stored: OpenObject, frames: Frames, target: Encoding) -> Replacements:
    lossy = stored.meta.transfer_syntax in LOSSY_JPEG
    # Converting colours rounds them, so only what has already lost detail is turned into RGB.
    decoded = frames.decoded(as_rgb=lossy)
    first, properties = next(decoded, (None, {}))
    if first is None:
        raise CannotDecode("The pixel data holds no frame")
    resume_at = stored.walker.stream.tell()
    photometric = str(properties["photometric_interpretation"]).replace("YBR_FULL_422", "YBR_FULL")
    description = build(PhotometricInterpretation=photometric, BitsAllocated=first.itemsize * 8)
    if properties["samples_per_pixel"] > 1:
        description |= build(PlanarConfiguration=0)
    if lossy:
        description |= build(LossyImageCompression="01")
    length = first.nbytes * frames.count
    if length > _LONGEST_VALUE:
        raise LimitExceeded("Uncompressed, the pixel data would pass DICOM's limit of 4 GiB")

    def pixel_data() -> Iterator[bytes]:
        yield element_header(PIXEL_DATA, "OW" if first.itemsize > 1 else "OB", length + length % 2, target)
        # The rewriter has moved the stream that the decoder reads from.
        stored.walker.stream.seek(resume_at)
        sent = 0
        for frame in itertools.chain([first], (frame for frame, _ in decoded)):
            data = little_endian_bytes(frame.astype(first.dtype, copy=False))
            yield data if target.little else swap_bytes(data, first.dtype.char)
            if (sent := sent + len(data)) >= length:
                break
        if sent != length:
            raise CannotDecode("The pixel data holds fewer frames than the object says")
        yield bytes(length % 2)

    return {**dict.fromkeys(_FRAGMENT_TABLES, ()), **_encoded(description, target), PIXEL_DATA: pixel_data()}


def _file_bytes(path: Path, start: int) -> Iterator[bytes]:
    with path.open("rb", buffering=0) as file:
        file.seek(start)
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def _deflated(pieces: Iterable[bytes]) -> Iterator[bytes]:
    deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS)
    length = 0
    for piece in pieces:
        packed = deflater.compress(piece)
        length += len(packed)
        yield packed
    last = deflater.flush()
    yield last + bytes((length + len(last)) % 2)


def _gathered(pieces: Iterable[bytes]) -> Iterator[bytes]:
    buffer = bytearray()
    for piece in pieces:
        buffer += piece
        if len(buffer) >= CHUNK_BYTES:
            yield bytes(buffer)
            buffer.clear()
    if buffer:
        yield bytes(buffer)

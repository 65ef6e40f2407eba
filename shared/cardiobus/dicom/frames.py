"""The frames of a stored image, one at a time, as stored or decoded."""

import struct
from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from pydicom import uid
from pydicom.encaps import generate_frames, get_frame

from cardiobus.dicom.attributes import Attributes, text, values
from cardiobus.dicom.elements import PIXEL_DATA, LimitExceeded, MalformedObject, Span
from cardiobus.dicom.header import find_element, read_attributes, tag_numbers
from cardiobus.dicom.part10 import OpenObject

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from pydicom.pixels.decoders.base import Decoder

MAX_FRAME_BYTES = 256 << 20
LOSSY_JPEG = frozenset({uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit})

_ISOLATED = "cardiobus"
# Each syntax has one decoder, so that the same object always gives the same pixels.
_PLUGINS: dict[str, str] = {
    uid.RLELossless: "pydicom",
    uid.JPEGBaseline8Bit: "pillow",
    uid.JPEGExtended12Bit: _ISOLATED,
    uid.JPEGLossless: _ISOLATED,
    uid.JPEGLosslessSV1: _ISOLATED,
    uid.JPEGLSLossless: "pyjpegls",
    uid.JPEGLSNearLossless: "pyjpegls",
    uid.JPEG2000Lossless: "pylibjpeg",
    uid.JPEG2000: "pylibjpeg",
    uid.HTJ2KLossless: "pylibjpeg",
    uid.HTJ2KLosslessRPCL: "pylibjpeg",
    uid.HTJ2K: "pylibjpeg",
}
DECODABLE = frozenset(_PLUGINS)

_OPTIONS = {
    "Rows": "rows",
    "Columns": "columns",
    "SamplesPerPixel": "samples_per_pixel",
    "BitsAllocated": "bits_allocated",
    "BitsStored": "bits_stored",
    "PixelRepresentation": "pixel_representation",
    "PlanarConfiguration": "planar_configuration",
}
_DESCRIPTION = tag_numbers([*_OPTIONS, "PhotometricInterpretation", "NumberOfFrames"])
_PIXEL_ELEMENTS = {PIXEL_DATA: "PixelData", 0x7FE00008: "FloatPixelData", 0x7FE00009: "DoubleFloatPixelData"}

Frame = tuple["NDArray[Any]", dict[str, Any]]


class CannotDecode(MalformedObject):
    pass


class Frames:
    """An object's pixel data. Frames are numbered from 0."""

    def __init__(self, stored: OpenObject, span: Span) -> None:
        self._stream = stored.walker.stream
        self._stored = stored
        self._span = span
        description = read_attributes(stored, _DESCRIPTION)
        self.count = _frame_count(description)
        self.encapsulated = span.length is None
        self.options: dict[str, Any] = {"planar_configuration": 0, "pixel_representation": 0}
        for keyword, name in _OPTIONS.items():
            if isinstance(value := next(iter(values(description, keyword)), None), int):
                self.options[name] = value
        self.options["photometric_interpretation"] = text(description, "PhotometricInterpretation")

    @classmethod
    def of(cls, stored: OpenObject) -> "Frames | None":
        spans = (find_element(stored, (tag,)) for tag in _PIXEL_ELEMENTS)
        return next((cls(stored, span) for span in spans if span), None)

    def compressed(self, indices: Sequence[int] | None = None) -> Iterator[bytes]:
        try:
            self._stream.seek(self._span.value_start)
            if indices is None:
                yield from generate_frames(self._stream, number_of_frames=self.count)
            for index in indices or ():
                self._stream.seek(self._span.value_start)
                yield get_frame(self._stream, index, number_of_frames=self.count)
        except (ValueError, struct.error) as error:
            raise CannotDecode(f"The frames cannot be told apart: {error}") from error

    def uncompressed(self, indices: Sequence[int] | None = None) -> Iterator[bytes]:
        """Little endian, and laid out as the object's attributes say. Lossy JPEG comes as RGB."""
        import numpy as np

        bits, photometric = self.options.get("bits_allocated"), self.options["photometric_interpretation"]
        if not self.encapsulated and photometric == "YBR_FULL_422":
            size = self.options.get("rows", 0) * self.options.get("columns", 0) * 2
            for index in indices or range(self.count):
                start = self._span.value_start + index * size
                yield self._stored.walker.read(start, min(start + size, self._span.end or 0))
            return
        for frame, _ in self.decoded(indices, as_rgb=self._stored.meta.transfer_syntax in LOSSY_JPEG):
            if bits == 1:
                yield np.packbits(frame, axis=None, bitorder="little").tobytes()
            else:
                by_plane = frame.ndim == 3 and self.options["planar_configuration"] == 1
                yield little_endian_bytes(frame.transpose(2, 0, 1) if by_plane else frame)

    def decoded(self, indices: Sequence[int] | None = None, *, as_rgb: bool = False) -> Iterator[Frame]:
        """Each frame as an array, with the Image Pixel values that describe it."""
        syntax = self._syntax()
        try:
            self._check_size()
            self._stream.seek(self._span.value_start)
            yield from _decoder(syntax).iter_array(
                self._stream,
                indices=indices,
                raw=not as_rgb,
                decoding_plugin=_PLUGINS.get(syntax, ""),
                number_of_frames=self.count,
                pixel_keyword=_PIXEL_ELEMENTS[self._span.tag],
                pixel_vr=self._span.vr or "OW",
                **self.options,
            )
        except MalformedObject:
            raise
        # Decoders raise whatever their C library suggests; to a caller it is all one fault.
        except Exception as error:
            raise CannotDecode(f"The pixel data cannot be decoded: {error}") from error

    def _syntax(self) -> str:
        if not self.encapsulated:
            return uid.ExplicitVRLittleEndian if self._span.encoding.little else uid.ExplicitVRBigEndian
        syntax = self._stored.meta.transfer_syntax
        if syntax not in DECODABLE:
            raise CannotDecode(f"No decoder for transfer syntax {syntax}")
        return syntax

    def _check_size(self) -> None:
        bits = 1
        for factor in ("rows", "columns", "samples_per_pixel", "bits_allocated"):
            bits *= self.options.get(factor, 1)
        if bits // 8 > MAX_FRAME_BYTES:
            raise LimitExceeded(f"One frame would take more than {MAX_FRAME_BYTES >> 20} MiB")


def little_endian_bytes(frame: "NDArray[Any]") -> bytes:
    return frame.astype(frame.dtype.newbyteorder("<"), copy=False).tobytes()


def _frame_count(description: Attributes) -> int:
    stated = text(description, "NumberOfFrames").strip(" +")
    return max(1, int(stated)) if stated.isdecimal() and len(stated) < 10 else 1


@cache
def _decoder(syntax: str) -> "Decoder":
    from pydicom.pixels.decoders.base import Decoder, get_decoder

    if _PLUGINS.get(syntax) != _ISOLATED:
        return get_decoder(syntax)
    decoder = Decoder(uid.UID(syntax))
    decoder.add_plugin(_ISOLATED, ("cardiobus.dicom.isolated_jpeg", "decode_frame"))
    return decoder

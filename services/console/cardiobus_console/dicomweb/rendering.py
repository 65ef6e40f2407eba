"""Frames as pictures for a browser (PS3.18 8.3.5), through the display pipeline of PS3.3 C.11."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from fastapi import HTTPException, Request

from cardiobus.dicom import codec
from cardiobus.dicom.attributes import Attributes, items, text, texts
from cardiobus.dicom.frames import CannotDecode, Frames
from cardiobus.dicom.header import read_attributes, tag_numbers
from cardiobus.dicom.part10 import OpenObject
from cardiobus_console.dicomweb import media

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Pixels = NDArray[Any]

LARGEST_VIEWPORT = 4096

_FORMATS = {"image/jpeg": "JPEG", "image/png": "PNG", "image/gif": "GIF"}
_FUNCTIONS = ("linear", "linear-exact", "sigmoid")
_PALETTE = [
    keyword.format(colour)
    for colour in ("Red", "Green", "Blue")
    for keyword in (
        "{}PaletteColorLookupTableDescriptor",
        "{}PaletteColorLookupTableData",
        "Segmented{}PaletteColorLookupTableData",
    )
]
_GREY = [
    "WindowCenter",
    "WindowWidth",
    "VOILUTFunction",
    "VOILUTSequence",
    "RescaleSlope",
    "RescaleIntercept",
]
_DISPLAY = tag_numbers([*_PALETTE, *_GREY])

Window = tuple[float, float, str]


@dataclass(frozen=True)
class Style:
    media_type: str
    multipart: bool
    quality: int
    viewport: tuple[int, int] | None
    window: Window | None

    @classmethod
    def of(cls, request: Request, viewport: tuple[int, int] | None = None) -> Self:
        offers = ((kind, wish) for wish in media.wishes_of(request) for kind in _FORMATS if wish.takes(kind))
        media_type, wish = next(offers, ("", None))
        if wish is None:
            raise media.not_acceptable(f"Ask for {', '.join(_FORMATS)}.")
        given = request.query_params
        return cls(
            media_type,
            wish.multipart,
            _whole(given.get("quality", "90"), "quality", 100),
            _viewport(given["viewport"]) if "viewport" in given else viewport,
            _window(given["window"]) if "window" in given else None,
        )


def render(stored: OpenObject, frames: Frames, indices: Sequence[int], style: Style) -> Iterator[bytes]:
    from PIL import Image, ImageOps

    display = read_attributes(stored, _DISPLAY)
    for pixels, properties in frames.decoded(indices, as_rgb=True):
        try:
            image = Image.fromarray(_eight_bit(pixels, properties, display, style, cine=frames.count > 1))
        except (ValueError, TypeError, AttributeError, IndexError) as error:
            raise CannotDecode(f"The image cannot be shown: {error}") from error
        if style.viewport:
            image = ImageOps.contain(image, style.viewport, Image.Resampling.LANCZOS)
        buffer = io.BytesIO()
        image.save(buffer, _FORMATS[style.media_type], quality=style.quality)
        yield buffer.getvalue()


def _eight_bit(
    pixels: "Pixels", properties: dict[str, Any], display: Attributes, style: Style, cine: bool
) -> "Pixels":
    import numpy as np
    from pydicom.pixels.processing import apply_color_lut

    photometric, bits = properties["photometric_interpretation"], properties.get("bits_stored", 8)
    if photometric == "PALETTE COLOR":
        palette = codec.to_dataset(display)
        palette.set_original_encoding(False, True)
        pixels = apply_color_lut(pixels, palette)
        # Some systems put 8-bit entries in 16-bit words.
        bits = 16 if pixels.max() > 255 else 8
    if pixels.ndim == 3:
        return np.asarray(pixels >> max(0, bits - 8), np.uint8)
    grey = _grey(pixels, display, style.window, bits if cine else 0)
    return np.asarray(np.rint((1 - grey if photometric == "MONOCHROME1" else grey) * 255), np.uint8)


def _grey(pixels: "Pixels", display: Attributes, window: Window | None, full_range_bits: int) -> "Pixels":
    """From 0 to 1. A cine run without a window gets the whole range, so that it does not flicker."""
    import numpy as np
    from pydicom.pixels.processing import apply_voi

    slope, intercept = _number(display, "RescaleSlope") or 1, _number(display, "RescaleIntercept")
    values = pixels.astype(np.float32) * slope + intercept
    if window is None and (width := _number(display, "WindowWidth")) > 0:
        function = text(display, "VOILUTFunction").lower().replace("_", "-")
        window = _number(display, "WindowCenter"), width, function
    if window is None and items(display, "VOILUTSequence"):
        table = codec.to_dataset(display)
        table.set_original_encoding(False, True)
        return np.asarray(
            apply_voi(values.astype(np.int32), table) / (2 ** table.VOILUTSequence[0].LUTDescriptor[2] - 1)
        )
    if window is None:
        low, high = float(values.min()), float(values.max())
        if full_range_bits in range(1, 13) and pixels.dtype.kind == "u":
            low, high = intercept, (2**full_range_bits - 1) * slope + intercept
        window = (low + high) / 2, abs(high - low) or 1, "linear-exact"
    center, width, function = window
    if function == "sigmoid":
        return np.asarray((1 + np.tanh(2 * (values - center) / width)) / 2)
    if function != "linear-exact":
        center, width = center - 0.5, max(width - 1, 1e-6)
    return np.asarray(np.clip((values - center) / width + 0.5, 0, 1))


def _number(display: Attributes, keyword: str) -> float:
    try:
        number = float(texts(display, keyword)[0])
    except (ValueError, IndexError):
        return 0
    return number if math.isfinite(number) else 0


def _whole(given: str, name: str, most: int) -> int:
    if not (given.isascii() and given.isdecimal() and len(given) < 10 and 1 <= int(given) <= most):
        raise HTTPException(400, f"{name} takes whole numbers from 1 to {most}")
    return int(given)


def _viewport(given: str) -> tuple[int, int]:
    width, _, height = given.partition(",")
    name = "viewport=width,height"
    return _whole(width or height, name, LARGEST_VIEWPORT), _whole(height or width, name, LARGEST_VIEWPORT)


def _window(given: str) -> Window:
    center, width, function = [*given.split(",", 2), "linear", ""][:3]
    try:
        if math.isfinite(float(center) + float(width)) and float(width) > 0 and function in _FUNCTIONS:
            return float(center), float(width), function
    except ValueError:
        pass
    raise HTTPException(400, f"window takes a center, a width above 0, and one of {', '.join(_FUNCTIONS)}")

"""WADO-RS (PS3.18 10.4): frames, bulk data and rendered images."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import Response
from pydicom import uid

from cardiobus.dicom.elements import PIXEL_DATA
from cardiobus.dicom.frames import Frames
from cardiobus.dicom.header import find_element
from cardiobus.dicom.part10 import OpenObject, open_object
from cardiobus.dicom.rewriting import value_chunks, vr_of_span
from cardiobus.errors import Cause, Refused
from cardiobus.messages.archive import Instance
from cardiobus_console.access import Viewer
from cardiobus_console.dicomweb import media, objects, rendering
from cardiobus_console.dicomweb.media import OCTETS, Part, Wish
from cardiobus_console.visit import Visit

router = APIRouter()

FRAMES = objects.INSTANCE + "/frames/{frames}"
_UNCOMPRESSED = f"{OCTETS}; transfer-syntax={uid.ExplicitVRLittleEndian}"
_FRAME_LIST = re.compile(r"[1-9]\d{0,8}(,[1-9]\d{0,8})*", re.ASCII)
_ELEMENT_PATH = re.compile(r"([0-9A-Fa-f]{8}/\d{1,9}/)*[0-9A-Fa-f]{8}", re.ASCII)
# PS3.18 table 8.7.3-5. Clients still use the older names that follow the first.
_MEDIA_TYPES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(uid.JPEGTransferSyntaxes, ("image/jpeg",)),
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, ("image/jls", "image/x-jls")),
    **dict.fromkeys((uid.JPEG2000Lossless, uid.JPEG2000), ("image/jp2",)),
    **dict.fromkeys((uid.JPEG2000MCLossless, uid.JPEG2000MC), ("image/jpx",)),
    **dict.fromkeys((uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL, uid.HTJ2K), ("image/jphc",)),
    uid.RLELossless: ("image/dicom-rle", "image/x-dicom-rle"),
}


@router.get(FRAMES)
def retrieve_frames(request: Request, visit: Viewer, frames: str) -> Response:
    return _frames(request, visit, _the_object(request, visit), _indices(frames))


@router.get(objects.INSTANCE + "/bulk/{element:path}")
def retrieve_bulk_data(request: Request, visit: Viewer, element: str) -> Response:
    if not _ELEMENT_PATH.fullmatch(element):
        raise HTTPException(400, "Use a BulkDataURI from the object's metadata")
    where = tuple(int(step, 10 if position % 2 else 16) for position, step in enumerate(element.split("/")))
    instance = _the_object(request, visit)
    path = objects.outgoing_of(visit, instance).path
    with objects.readable(), open_object(path) as stored:
        span = find_element(stored, where)
    if span is None or vr_of_span(span) == "SQ":
        raise Refused("The object has no such value", Cause.NOT_FOUND)
    if span.length is None and where == (PIXEL_DATA,):
        return _frames(request, visit, instance, None)
    wish = next((wish for wish in media.wishes_of(request) if wish.takes(OCTETS)), None)
    if wish is None:
        raise media.not_acceptable(f'Ask for {media.MULTIPART}; type="{OCTETS}".')

    def value() -> Iterator[bytes]:
        with objects.readable(), open_object(path) as stored:
            pixels = Frames.of(stored) if where == (PIXEL_DATA,) else None
            bits = pixels.options.get("bits_allocated", 0) if pixels else 0
            yield from value_chunks(stored.walker, span, vr_of_span(span), little=True, bits_allocated=bits)

    if wish.type == OCTETS and not wish.multipart:
        return media.single(Part(OCTETS, value(), {"Content-Disposition": "attachment"}))
    return media.multipart([Part(OCTETS, value())], OCTETS)


@router.get(objects.STUDY + "/rendered")
@router.get(objects.SERIES + "/rendered")
@router.get(objects.INSTANCE + "/rendered")
@router.get(FRAMES + "/rendered")
def retrieve_rendered(request: Request, visit: Viewer) -> Response:
    """The named frames, or the first frame of each image. Takes `window`, `viewport` and `quality`."""
    style = rendering.Style.of(request)
    indices = _indices(request.path_params.get("frames", "1"))
    instances = objects.online(visit, objects.named_by(request, visit))
    images = chain.from_iterable(_rendered(visit, instance, indices, style) for instance in instances)
    first = _first(images)
    if "instance" in request.path_params and len(indices) == 1 and not style.multipart:
        return Response(first, media_type=style.media_type)
    parts = (Part(style.media_type, [image]) for image in chain([first], images))
    return media.multipart(parts, style.media_type)


@router.get(objects.STUDY + "/thumbnail")
@router.get(objects.SERIES + "/thumbnail")
@router.get(objects.INSTANCE + "/thumbnail")
@router.get(FRAMES + "/thumbnail")
def retrieve_thumbnail(request: Request, visit: Viewer) -> Response:
    style = rendering.Style.of(request, viewport=(128, 128))
    indices = _indices(request.path_params.get("frames", "1"))[:1]
    # One at a time, and those that are here first: a thumbnail should not recall a whole study.
    instances = sorted(objects.named_by(request, visit), key=lambda instance: not instance.online)
    ready = (objects.online(visit, [instance])[0] for instance in instances)
    images = chain.from_iterable(_rendered(visit, instance, indices, style) for instance in ready)
    return Response(_first(images), media_type=style.media_type)


def _the_object(request: Request, visit: Visit) -> Instance:
    return objects.online(visit, objects.named_by(request, visit)[:1])[0]


def _indices(frames: str) -> list[int]:
    if not _FRAME_LIST.fullmatch(frames):
        raise HTTPException(400, "Frames are numbered from 1 and separated by commas")
    return [int(number) - 1 for number in frames.split(",")]


def _pixels(stored: OpenObject, indices: Sequence[int] | None) -> Frames | None:
    frames = Frames.of(stored)
    if frames and indices and max(indices) >= frames.count:
        raise Refused(f"The object's last frame is {frames.count}", Cause.NOT_FOUND)
    return frames


def _frames(request: Request, visit: Visit, instance: Instance, indices: list[int] | None) -> Response:
    path = objects.outgoing_of(visit, instance).path
    with objects.readable(), open_object(path) as stored:
        described = _pixels(stored, indices)
    if described is None:
        raise Refused("The object has no frames", Cause.NOT_FOUND)
    syntax = instance.transfer_syntax if described.encapsulated else ""
    compressed_as = _compressed_type(media.wishes_of(request), syntax)

    def parts() -> Iterator[Part]:
        with objects.readable(), open_object(path) as stored:
            frames = Frames.of(stored)
            assert frames is not None
            content_type = f"{compressed_as}; transfer-syntax={syntax}" if compressed_as else _UNCOMPRESSED
            for frame in frames.compressed(indices) if compressed_as else frames.uncompressed(indices):
                yield Part(content_type, [frame])

    return media.multipart(parts(), compressed_as or OCTETS)


def _compressed_type(wishes: list[Wish], syntax: str) -> str:
    """The media type under which frames go out as stored, or "" where they go out uncompressed."""
    own = _MEDIA_TYPES.get(syntax, ())
    for wish in wishes:
        if own and wish.transfer_syntax in ("", "*", syntax):
            if name := next(filter(wish.takes, own), ""):
                return name
            if wish.transfer_syntax and wish.takes(OCTETS):
                return own[0]
        if wish.takes(OCTETS) and wish.transfer_syntax in ("", "*", uid.ExplicitVRLittleEndian):
            return ""
    raise media.not_acceptable(f"Frames are given as {' or '.join([OCTETS, *own[:1]])}.")


def _rendered(
    visit: Visit, instance: Instance, indices: list[int], style: rendering.Style
) -> Iterator[bytes]:
    with objects.readable(), open_object(objects.outgoing_of(visit, instance).path) as stored:
        if frames := _pixels(stored, indices):
            yield from rendering.render(stored, frames, indices, style)


def _first(images: Iterator[bytes]) -> bytes:
    if (image := next(images, None)) is None:
        raise HTTPException(406, "There is no image here to render")
    return image

"""WADO-RS (PS3.18 10.4): whole objects and their metadata."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from fastapi import APIRouter, Request
from fastapi.responses import Response
from pydicom import uid

from cardiobus.dicom import overlay
from cardiobus.dicom.attributes import Attributes, build
from cardiobus.dicom.frames import DECODABLE
from cardiobus.dicom.header import read_metadata
from cardiobus.dicom.outgoing import UNCOMPRESSED, choose_syntax, file_chunks
from cardiobus.messages.archive import Instance
from cardiobus_console.access import Viewer
from cardiobus_console.dicomweb import datasets, media, objects
from cardiobus_console.dicomweb.media import DICOM, Part, Wish
from cardiobus_console.visit import Visit

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

router = APIRouter()

ZIP = "application/zip"
_LOSSY = {uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless, uid.JPEG2000, uid.HTJ2K}
# Without a stated wish these go out as Explicit VR Little Endian, the others as stored (PS3.18 8.7.3.4).
_CONVERTED_BY_DEFAULT = {*UNCOMPRESSED, *DECODABLE} - _LOSSY


@router.get(objects.STUDY)
@router.get(objects.SERIES)
@router.get(objects.INSTANCE)
def retrieve_objects(request: Request, visit: Viewer) -> Response:
    instances = objects.named_by(request, visit)
    wishes = _usable(media.wishes_of(request), one="instance" in request.path_params)
    instances = objects.online(visit, instances)
    planned = [(instance, _syntax_for(instance, wishes)) for instance in instances]
    root = objects.root_url(request, visit)
    parts = (
        Part(
            f"{DICOM}; transfer-syntax={_token(syntax)}",
            file_of(visit, instance, syntax),
            {"Content-Location": objects.instance_url(root, instance)},
        )
        for instance, syntax in planned
    )
    if wishes[0].type == ZIP:
        names = (f"{number:05}.dcm" for number in range(1, len(planned) + 1))
        return media.single(Part(ZIP, _zipped(zip(names, parts, strict=True)), _attachment("study.zip")))
    if wishes[0].type == DICOM and not wishes[0].multipart:
        return media.single(Part(DICOM, next(parts).chunks, _attachment("object.dcm")))
    return media.multipart(parts, DICOM)


@router.get(objects.STUDY + "/metadata")
@router.get(objects.SERIES + "/metadata")
@router.get(objects.INSTANCE + "/metadata")
def retrieve_metadata(request: Request, visit: Viewer) -> Response:
    model = datasets.chosen_model(request)
    instances = objects.online(visit, objects.named_by(request, visit))
    root = objects.root_url(request, visit)
    return datasets.respond(model, (_metadata(visit, instance, root) for instance in instances))


def file_of(visit: Visit, instance: Instance, syntax: str) -> Iterator[bytes]:
    objects.check_whole(visit, instance)
    with objects.readable():
        yield from file_chunks(objects.outgoing_of(visit, instance), syntax)


def _usable(wishes: list[Wish], one: bool) -> list[Wish]:
    usable = [
        wish
        for wish in wishes
        if wish.type == ZIP or (wish.takes(DICOM) and (one or wish.multipart or wish.type != DICOM))
    ]
    if not usable:
        raise media.not_acceptable(f'Ask for {media.MULTIPART}; type="{DICOM}", or {ZIP}.')
    return usable


def _syntax_for(instance: Instance, wishes: list[Wish]) -> str:
    stored = instance.transfer_syntax
    for wish in wishes:
        # A download by link is for keeping, so it is as stored unless it says otherwise.
        as_stored = not wish.multipart and wish.type in (ZIP, DICOM)
        if wish.transfer_syntax == "*" or (as_stored and not wish.transfer_syntax):
            return stored
        if not wish.transfer_syntax:
            return uid.ExplicitVRLittleEndian if stored in _CONVERTED_BY_DEFAULT else stored
        if syntax := choose_syntax(stored, [wish.transfer_syntax]):
            return syntax
    raise media.not_acceptable(f"An object is stored as {stored}; nothing is compressed on the way out.")


def _metadata(visit: Visit, instance: Instance, root: str) -> Attributes:
    with objects.readable():
        attributes, bulk = read_metadata(objects.outgoing_of(visit, instance).path)
    url = objects.instance_url(root, instance)
    for where in bulk:
        dataset = attributes
        for tag, item in zip(where[:-1:2], where[1::2], strict=True):
            dataset = dataset[f"{tag:08X}"]["Value"][item]
        steps = "/".join(str(step) if position % 2 else f"{step:08X}" for position, step in enumerate(where))
        key = f"{where[-1]:08X}"
        dataset[key] = {"vr": dataset[key]["vr"], "BulkDataURI": f"{url}/bulk/{steps}"}
    corrected = overlay.changes(attributes, instance.overlay, instance.corrected_at)
    return attributes | corrected | build(AvailableTransferSyntaxUID=instance.transfer_syntax)


def _token(syntax: str) -> str:
    """A transfer syntax UID comes from the sender, and may hold anything."""
    return re.sub(r"[^\w.-]", "", syntax, flags=re.ASCII)


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: "ReadableBuffer") -> int:
        self._held += data
        return len(memoryview(data))

    def drain(self) -> bytes:
        data, self._held = bytes(self._held), bytearray()
        return data


def _zipped(entries: Iterable[tuple[str, Part]]) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, part in entries:
            with archive.open(name, "w", force_zip64=True) as entry:
                for chunk in part.chunks:
                    entry.write(chunk)
                    yield pipe.drain()
    yield pipe.drain()

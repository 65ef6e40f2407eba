"""STOW-RS (PS3.18 10.5). Each part streams to its own file and takes the path that C-STORE takes."""

import asyncio
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fastapi import APIRouter, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from python_multipart.exceptions import MultipartParseError
from python_multipart.multipart import MultipartParser
from starlette.requests import ClientDisconnect

from cardiobus.dicom.attributes import Attributes, build, text
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.header import read_header, tag_numbers
from cardiobus.dicom.receipt import Receipt
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.archive import StoredFile, StoreInstance, StoreOutcome
from cardiobus.messages.parties import Caller
from cardiobus_console.access import Operator
from cardiobus_console.dicomweb import datasets, media, objects
from cardiobus_console.visit import Visit

if TYPE_CHECKING:
    from python_multipart.multipart import MultipartCallbacks

router = APIRouter()

MOST_PARTS = 10_000
_STORE_SECONDS = 30
_GATHERED_BYTES = 1 << 20
_IDENTIFIERS = tag_numbers(["SOPClassUID", "SOPInstanceUID", "StudyInstanceUID"])

_PROCESSING_FAILURE = 0x0110
_OUT_OF_RESOURCES = 0xA700
_DOES_NOT_MATCH = 0xA900
_CANNOT_UNDERSTAND = 0xC000
_KEPT_ASIDE = 0xB007


@dataclass(frozen=True)
class Result:
    item: Attributes
    failure: int = 0
    warning: bool = False


@router.post("/studies")
@router.post(objects.STUDY)
async def store_objects(request: Request, visit: Operator) -> Response:
    """The body is `multipart/related; type="application/dicom"`, or one file as `application/dicom`."""
    model = datasets.chosen_model(request)
    limit = visit.settings.dicom.max_object_bytes
    if int(request.headers.get("content-length", 0)) > limit:
        raise _too_large(limit)
    with ExitStack() as cleanup:
        upload = Upload(visit, request, cleanup)
        try:
            await _receive(request, upload, limit, visit.settings.dicom.stall_seconds)
        except OSError as error:
            raise Unavailable(f"The upload cannot be written: {error.strerror}") from error
    return _response(upload, model)


class Upload:
    def __init__(self, visit: Visit, request: Request, cleanup: ExitStack) -> None:
        self.results: list[Result] = []
        self.root = objects.root_url(request, visit)
        self.study: str = request.path_params.get("study", "")
        self._visit, self._cleanup = visit, cleanup
        self._receipt: Receipt | None = None
        self._archive_away = False
        self._ended = False
        boundary = _boundary(request)
        callbacks: MultipartCallbacks = {
            "on_part_data": self._part_data,
            "on_part_end": self._end_part,
            "on_end": self._end,
        }
        self._parser = MultipartParser(boundary, callbacks) if boundary else None

    def feed(self, data: bytes, last: bool) -> None:
        if not self._parser:
            self._write(memoryview(data))
            if last:
                self._end_part()
            return
        try:
            self._parser.write(data)
        except MultipartParseError:
            raise HTTPException(400, "The body does not follow its multipart boundary") from None
        # Until the last, each piece is a megabyte: far more than comes before any first part.
        if not (self._receipt or self.results) or (last and not self._ended):
            raise HTTPException(400, "The body has no part, or ends before its closing boundary")

    def _part_data(self, data: bytes, start: int, end: int) -> None:
        self._write(memoryview(data)[start:end])

    def _end(self) -> None:
        self._ended = True

    def _write(self, data: memoryview) -> Receipt:
        if self._receipt is None:
            if len(self.results) == MOST_PARTS:
                raise Refused(f"An upload holds at most {MOST_PARTS} objects", Cause.TOO_LARGE)
            self._receipt = self._cleanup.enter_context(Receipt(self._visit.settings.data_dir))
        self._receipt.write(data)
        return self._receipt

    def _end_part(self) -> None:
        file = self._write(memoryview(b"")).finish()
        self._receipt = None
        self._cleanup.close()
        self.results.append(self._store(file))

    def _store(self, file: StoredFile) -> Result:
        path = self._visit.settings.data_dir / file.path
        item = build(ReferencedSOPClassUID=None, ReferencedSOPInstanceUID=None)
        try:
            header = read_header(path, _IDENTIFIERS)
            request = StoreInstance(
                caller=Caller(ae_title="", address=self._visit.address),
                sop_class_uid=text(header.attributes, "SOPClassUID"),
                sop_instance_uid=text(header.attributes, "SOPInstanceUID"),
                transfer_syntax=header.meta.transfer_syntax,
                file=file,
            )
            item = build(
                ReferencedSOPClassUID=request.sop_class_uid, ReferencedSOPInstanceUID=request.sop_instance_uid
            )
            if self.study and text(header.attributes, "StudyInstanceUID") != self.study:
                raise Refused("The object belongs to another study", status=_DOES_NOT_MATCH)
            if self._archive_away:
                raise Refused("The archive is away", status=_OUT_OF_RESOURCES)
            return self._index(request, item)
        except MalformedObject as error:
            path.unlink()
            return _failed(item, _CANNOT_UNDERSTAND, str(error))
        except Refused as error:
            if error.status is not None:
                path.unlink(missing_ok=True)
            return _failed(item, error.status or _PROCESSING_FAILURE, error.reason)
        except Unavailable as error:
            # The file is the archive's now: the answer may be all that was lost.
            self._archive_away = True
            return _failed(item, _OUT_OF_RESOURCES, str(error))

    def _index(self, request: StoreInstance, item: Attributes) -> Result:
        accepted = self._visit.ask(request, timeout=_STORE_SECONDS)
        if accepted.outcome is StoreOutcome.CONFLICT:
            comment = "Kept, but its UID belongs to another patient or study"
            return Result(item | build(WarningReason=_KEPT_ASIDE, ErrorComment=comment), warning=True)
        uids = accepted.study_instance_uid, accepted.series_instance_uid, request.sop_instance_uid
        return Result(item | build(RetrieveURL=objects.url_of(self.root, *uids)))


async def _receive(request: Request, upload: Upload, limit: int, stall_seconds: float) -> None:
    chunks = request.stream()
    gathered, size = bytearray(), 0
    try:
        while (chunk := await asyncio.wait_for(anext(chunks, None), stall_seconds)) is not None:
            gathered += chunk
            if (size := size + len(chunk)) > limit:
                raise _too_large(limit)
            if len(gathered) >= _GATHERED_BYTES:
                await run_in_threadpool(upload.feed, bytes(gathered), False)
                gathered.clear()
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The upload stopped before its end") from None
    await run_in_threadpool(upload.feed, bytes(gathered), True)


def _boundary(request: Request) -> str:
    """The multipart boundary, or "" where the body is one file."""
    kind, options = media.parse_media_type(request.headers.get("content-type", ""))
    if kind == media.DICOM:
        return ""
    if kind != media.MULTIPART or options.get("type", media.DICOM).lower() != media.DICOM:
        raise HTTPException(
            415, f'Send {media.MULTIPART}; type="{media.DICOM}", or one file as {media.DICOM}'
        )
    if not 0 < len(options.get("boundary", "")) <= 200:
        raise HTTPException(400, "Content-Type needs a boundary of at most 200 characters")
    return options["boundary"]


def _too_large(limit: int) -> Refused:
    return Refused(f"An upload is at most {limit:,} bytes (dicom.max_object_bytes)", Cause.TOO_LARGE)


def _failed(item: Attributes, status: int, reason: str) -> Result:
    return Result(item | build(FailureReason=status, ErrorComment=reason[:64]), failure=status)


def _response(upload: Upload, model: str) -> Response:
    kept = [result.item for result in upload.results if not result.failure]
    failed = [result.item for result in upload.results if result.failure]
    answer = build(RetrieveURL=objects.url_of(upload.root, upload.study) if upload.study else None)
    if kept:
        answer |= build(ReferencedSOPSequence=kept)
    if failed:
        answer |= build(FailedSOPSequence=failed)
    if kept:
        status = 202 if failed or any(result.warning for result in upload.results) else 200
    else:
        status = 503 if any(result.failure == _OUT_OF_RESOURCES for result in upload.results) else 409
    body = datasets.as_xml(answer) if model == datasets.XML else datasets.as_json(answer)
    return Response(body, status, media_type=model)

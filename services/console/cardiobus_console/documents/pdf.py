"""The PDF inside an Encapsulated PDF object (PS3.3 C.24.2), and pictures of its pages."""

import base64
import subprocess
import sys
import threading

from cardiobus.dicom.attributes import tag_of, values
from cardiobus.errors import Refused, Unavailable
from cardiobus_console.stored import StoredObject

RENDER_SECONDS = 20
# Readers accept the PDF header anywhere in the first kilobyte.
_HEADER_WITHIN = 1024
_renderers = threading.BoundedSemaphore(2)


def extract(stored: StoredObject) -> bytes:
    attributes = stored.read("EncapsulatedDocument", "EncapsulatedDocumentLength")
    content = base64.b64decode(attributes.get(tag_of("EncapsulatedDocument"), {}).get("InlineBinary", ""))
    if b"%PDF-" not in content[:_HEADER_WITHIN]:
        raise Refused("The object holds no PDF")
    stored.check()
    # DICOM pads a value to an even length.
    padded = values(attributes, "EncapsulatedDocumentLength") != [len(content)]
    return content.removesuffix(b"\0") if padded else content


def page_count(pdf: bytes) -> int:
    return int(_rasterise(pdf, 0, 0))


def page_picture(pdf: bytes, page: int, longest_side: int) -> bytes:
    return _rasterise(pdf, page, longest_side)


def _rasterise(pdf: bytes, page: int, longest_side: int) -> bytes:
    command = [sys.executable, "-P", "-m", f"{__package__}.rasterise", str(page), str(longest_side)]
    if not _renderers.acquire(timeout=RENDER_SECONDS):
        raise Unavailable("Too many reports are being drawn; try again")
    try:
        return subprocess.run(
            command, input=pdf, capture_output=True, timeout=RENDER_SECONDS, check=True
        ).stdout
    except subprocess.SubprocessError as error:
        raise Refused(
            "The PDF cannot be drawn: it is damaged, locked, too complex or has no such page"
        ) from error
    finally:
        _renderers.release()

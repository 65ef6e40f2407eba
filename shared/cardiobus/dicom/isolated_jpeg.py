"""A pydicom decoder plugin for lossless and 12-bit JPEG that runs GDCM in a child process.

GDCM is the only decoder of these with a permissive licence. It aborts on some damaged input, which would
end every association of the gateway, and it holds the interpreter lock while it works.
"""

import json
import os
import subprocess
import sys
import threading
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pydicom.pixels.decoders.base import DecodeRunner

DECODER_DEPENDENCIES: dict[str, tuple[str, ...]] = {}
FRAME_SECONDS = 60

_lock = threading.Lock()
_child: "subprocess.Popen[bytes] | None" = None


def is_available(_transfer_syntax: str) -> bool:
    return True


def decode_frame(source: bytes, runner: "DecodeRunner") -> bytes:
    description = {
        "syntax": str(runner.transfer_syntax),
        "size": (runner.columns, runner.rows, 1),
        "photometric": str(runner.photometric_interpretation),
        "format": (
            runner.samples_per_pixel,
            runner.bits_allocated,
            runner.bits_stored,
            runner.bits_stored - 1,
            runner.pixel_representation,
        ),
    }
    with _lock:
        frame = _ask_child(json.dumps(description).encode(), source)
    if not frame:
        raise ValueError("the JPEG data is damaged")
    runner.set_option("planar_configuration", 0)
    return frame


def _ask_child(description: bytes, source: bytes) -> bytes:
    global _child
    if _child is None or _child.poll() is not None:
        # -P keeps this folder's modules from hiding the standard library's.
        _child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    assert _child.stdin is not None
    assert _child.stdout is not None
    watchdog = threading.Timer(FRAME_SECONDS, _child.kill)
    watchdog.start()
    try:
        _send(_child.stdin, description)
        _send(_child.stdin, source)
        return _receive(_child.stdout)
    except (BrokenPipeError, EOFError):
        _child.kill()
        _child.wait()
        return b""
    finally:
        watchdog.cancel()


def _send(pipe: IO[bytes], data: bytes) -> None:
    pipe.write(len(data).to_bytes(8) + data)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    length = pipe.read(8)
    if len(length) < 8 or len(data := pipe.read(int.from_bytes(length))) < int.from_bytes(length):
        raise EOFError
    return data


def _decode(description: dict[str, Any], source: bytes) -> bytes:
    import gdcm

    fragment = gdcm.Fragment()
    fragment.SetByteStringValue(source)
    fragments = gdcm.SequenceOfFragments.New()
    fragments.AddFragment(fragment)
    element = gdcm.DataElement(gdcm.Tag(0x7FE0, 0x0010))
    element.SetValue(fragments.__ref__())
    image = gdcm.Image()
    image.SetNumberOfDimensions(2)
    image.SetDimensions(tuple(description["size"]))
    image.SetDataElement(element)
    photometric = gdcm.PhotometricInterpretation.GetPIType(description["photometric"])
    image.SetPhotometricInterpretation(gdcm.PhotometricInterpretation(photometric))
    image.SetTransferSyntax(gdcm.TransferSyntax(gdcm.TransferSyntax.GetTSType(description["syntax"])))
    image.SetPixelFormat(gdcm.PixelFormat(*description["format"]))
    # The binding hands bytes over as text.
    pixels: str = image.GetBuffer() or ""
    return pixels.encode("utf-8", "surrogateescape")


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # GDCM prints warnings, which must not land among the answers.
    try:
        while True:
            description = json.loads(_receive(sys.stdin.buffer))
            _send(answers, _decode(description, _receive(sys.stdin.buffer)))
    except EOFError:
        return


if __name__ == "__main__":
    _serve()

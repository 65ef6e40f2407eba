"""A pattern that passes over a run of plain elements, several times faster than a loop in Python.

An ECG has thousands of them, in sequences whose end shows only by walking through. The pattern knows explicit
VR little endian, short values and sequences of undefined length; it stops at anything else.
"""

import re
from functools import cache

from cardiobus.dicom.representations import KNOWN, LONG

# A run may hold sequences nested this deep.
DEPTH = 2

_LONGEST_VALUE = 64
_NOT_ITEM = rb"(?!\xfe\xff)...."
_OPEN = rb"\xff\xff\xff\xff"


def run_length(data: bytes, start: int) -> int:
    """The bytes that whole elements and whole items take from there on; 0 if there are none."""
    run = _pattern().match(data, start)
    return run.end() - run.start() if run else 0


@cache
def _pattern() -> re.Pattern[bytes]:
    vrs = "|".join(sorted(KNOWN - LONG)).encode()
    values = b"|".join(rb"\x%02x\x00.{%d}" % (size, size) for size in range(0, _LONGEST_VALUE + 1, 2))
    element = short = _NOT_ITEM + b"(?:%b)(?:%b)" % (vrs, values)
    for _ in range(DEPTH):
        sequence = _NOT_ITEM + b"SQ.." + _OPEN + _any(_item(element)) + rb"\xfe\xff\xdd\xe0...."
        element = short + b"|" + sequence
    return re.compile(_any(element + b"|" + _item(element)), re.DOTALL)


def _item(element: bytes) -> bytes:
    return rb"\xfe\xff\x00\xe0" + _OPEN + _any(element) + rb"\xfe\xff\x0d\xe0...."


def _any(pattern: bytes) -> bytes:
    # Not `*+`, which matches wrongly before Python 3.11.5.
    return b"(?>(?:%b)*)" % pattern

"""HL7 messages from a file: one or many, bare, in MLLP frames or in a batch."""

import re
from collections.abc import Iterator
from itertools import islice

from cardiobus.hl7.charsets import marked_codec
from cardiobus.messages.importing import LARGEST_ITEM_BYTES, ImportItem
from cardiobus_cli.importing.findings import Entry, Finding, Problem

MOST_MESSAGES = 200_000
_START = re.compile(rb"(?:\xef\xbb\xbf|[\s\x00\x1c])*(MSH|FHS|BHS)[^\w\s][^\w\s]")
_BOUNDARY = re.compile(
    rb"(?:\A|[\r\n\x1c])(?:\xef\xbb\xbf|[\x00\x0b\x1c \t]){0,16}(?=(MSH|[FB][HT]S)([^\w\s]|\s|\Z))"
)


def looks_like(data: bytes) -> bool:
    return _START.match(_in_bytes_of_ascii(data[:4000])) is not None


def read(name: str, data: bytes) -> Iterator[Finding]:
    data = _in_bytes_of_ascii(data)
    starts = list(islice(_BOUNDARY.finditer(data), MOST_MESSAGES + 1))
    if len(starts) > MOST_MESSAGES:
        raise ValueError(f"it has more than {MOST_MESSAGES} messages; split it")
    ends = [start.start() for start in starts[1:]] + [len(data)]
    messages = [
        data[start.end() : end] for start, end in zip(starts, ends, strict=False) if start[1] == b"MSH"
    ]
    if not messages:
        raise ValueError("it holds no HL7 message")
    for number, message in enumerate(messages, start=1):
        place = f"{name}, message {number}" if len(messages) > 1 else name
        if len(message) > LARGEST_ITEM_BYTES:
            yield Problem(place, f"it is larger than {LARGEST_ITEM_BYTES >> 20} MiB; send it over MLLP")
        else:
            yield Entry(place, ImportItem(hl7=message.decode("latin-1")))


def _in_bytes_of_ascii(data: bytes) -> bytes:
    """UTF-16, as Notepad saves it, becomes UTF-8. Anything else is decoded message by message."""
    codec = marked_codec(data)
    return data.decode(codec, "replace").encode() if codec else data

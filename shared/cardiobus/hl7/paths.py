"""A place in a message, as analysts write it: `PID-3`, `ORC-7.4`, `PID-3.4.1` or `OBX[29463-7]-5`."""

import re
from functools import cache
from typing import NamedTuple

_PATH = re.compile(
    r"([A-Z][A-Z0-9]{2})(?:\[([^\]]+)\])?[-.]([1-9][0-9]?)(?:\.([1-9][0-9]?))?(?:\.([1-9][0-9]?))?"
)


class Path(NamedTuple):
    segment: str
    observation: str
    """For OBX: the code or text in OBX-3 that picks the segment."""
    field: int
    component: int
    subcomponent: int


@cache
def parse_path(text: str) -> Path:
    found = _PATH.fullmatch(text.strip().upper())
    if found is None or (found[2] and found[1] != "OBX"):
        raise ValueError(f"{text!r} is no HL7 field: write it like PID-3, ORC-7.4 or OBX[29463-7]-5")
    return Path(found[1], found[2] or "", int(found[3]), int(found[4] or 0), int(found[5] or 0))

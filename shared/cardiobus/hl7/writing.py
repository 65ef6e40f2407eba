"""Segments as text, with the usual delimiters and everything else escaped."""

import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

# A field is a text, or its components; a component is a text, or its subcomponents.
Field = str | Sequence[str | Sequence[str]]

_ESCAPES = {"|": "F", "^": "S", "&": "T", "~": "R", "\\": "E", "\n": ".br", "\r\n": ".br"}
_SPECIAL = re.compile(r"\r\n|[|^&~\\\x00-\x1f\x7f]")


def escape(text: str) -> str:
    if text == '""':
        return "\\X2222\\"  # Bare, it would tell the receiver to delete the field.
    return _SPECIAL.sub(lambda found: f"\\{_ESCAPES.get(found[0]) or f'X{ord(found[0]):02X}'}\\", text)


def segment(name: str, fields: Mapping[int, Field], fit: Callable[[str], str] = str) -> str:
    """`segment("PID", {3: ["7", "", "", "HOSP"]})` gives `PID|||7^^^HOSP`. `fit` sees each text first."""
    start, first = ("MSH|^~\\&", 3) if name == "MSH" else (name, 1)
    written = (_field(fields.get(number, ""), fit) for number in range(first, max(fields, default=0) + 1))
    return "|".join([start, *written]).rstrip("|")


def join(segments: Sequence[str]) -> str:
    return "".join(f"{line}\r" for line in segments)


def timestamp(moment: datetime) -> str:
    return moment.strftime("%Y%m%d%H%M%S%z")


def new_control_id() -> str:
    """Twenty characters, the most that MSH-10 holds before version 2.7."""
    return secrets.token_hex(10).upper()


def version_number(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"[0-9]{1,4}", version))


def _field(field: Field, fit: Callable[[str], str]) -> str:
    components = [
        [part] if isinstance(part, str) else part for part in ([field] if isinstance(field, str) else field)
    ]
    written = ("&".join(escape(fit(text)) for text in component).rstrip("&") for component in components)
    return "^".join(written).rstrip("^")

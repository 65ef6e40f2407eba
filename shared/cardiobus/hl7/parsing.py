"""A message as segments and fields, split only as far as it is read.

python-hl7 builds an object for every field of a message, which a 16 MiB one cannot afford, and reads
hexadecimal escapes without a character set. The tests use it to check this parser and what we write.
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from cardiobus.hl7 import charsets
from cardiobus.hl7.errors import Condition, Hl7Error

MAX_MESSAGE_BYTES = 16 * 1024 * 1024
MAX_SEGMENTS = 100_000
MAX_REPETITIONS = 1000
MAX_FIELD_CHARACTERS = 65_536
NULL = '""'

# No segment or data type has as many parts, so whatever lies beyond is never looked at.
_MAX_PARTS = 128
_LINE = re.compile(r"[^\r\n]+")
_PADDING = " \t\0\x0b\x1a\x1c\ufeff"
_FORMATTING = re.compile(r"[HN]|\.(fi|nf|in|ti|sk) ?[+-]?\d*|[CM][0-9A-Fa-f]{4,6}")
_LINE_BREAK = re.compile(r"\.(br|ce|sp) ?\d*")


@dataclass(frozen=True)
class Syntax:
    """A message's delimiters, and the character set of its hexadecimal escapes."""

    field: str = "|"
    component: str = "^"
    repetition: str = "~"
    escape: str = "\\"
    subcomponent: str = "&"
    codec: str = charsets.DEFAULT_CODEC

    def unescape(self, raw: str) -> str:
        """An escape character that starts no known sequence is text: senders forget to escape it."""
        return self._sequence.sub(self._resolve, raw) if self.escape in raw else raw

    @cached_property
    def _sequence(self) -> re.Pattern[str]:
        mark = re.escape(self.escape)
        # Neighbouring hexadecimal escapes are taken together, as they may be the bytes of one character.
        hexadecimal = rf"(?P<hex>(?:{mark}X(?:[0-9A-Fa-f]{{2}})+{mark})+)"
        named = rf"{mark}(?P<name>[FSTREP]|{_LINE_BREAK.pattern}|{_FORMATTING.pattern}){mark}"
        return re.compile(f"{hexadecimal}|{named}")

    def _resolve(self, found: re.Match[str]) -> str:
        if found["hex"]:
            data = bytes.fromhex(found["hex"].replace(self.escape, "").replace("X", ""))
            for codec in ("utf-8", self.codec):
                with suppress(UnicodeError):
                    return data.decode(codec)
            return data.decode("latin-1")
        named = {
            "F": self.field,
            "S": self.component,
            "T": self.subcomponent,
            "R": self.repetition,
            "E": self.escape,
            "P": "#",
        }
        return named.get(found["name"], "\n" if _LINE_BREAK.fullmatch(found["name"]) else "")


@dataclass(frozen=True)
class Value:
    """One repetition of a field, or one component of it. False when nothing but delimiters is there."""

    raw: str
    syntax: Syntax
    is_component: bool = False

    def __bool__(self) -> bool:
        return bool(self.raw.strip(self.syntax.component + self.syntax.subcomponent + _PADDING))

    @property
    def is_null(self) -> bool:
        """Whether the sender says `""`, "delete what you have", in each part that it fills."""
        return bool(self) and not Value(self.raw.replace(NULL, ""), self.syntax)

    def part(self, position: int) -> "Value":
        """A component of a field, or a subcomponent of a component, counted from 1."""
        separator = self.syntax.subcomponent if self.is_component else self.syntax.component
        parts = self.raw.split(separator, position)
        return Value(parts[position - 1] if position <= len(parts) else "", self.syntax, is_component=True)

    def text(self, position: int = 1) -> str:
        """The unescaped text of a part, up to its first subcomponent separator."""
        return self.part(position).part(1).whole()

    def whole(self) -> str:
        """All of it as text, for fields in which a bare `&` is meant as "and"."""
        raw = self.raw.strip(_PADDING)
        return "" if raw == NULL else self.syntax.unescape(raw).strip(_PADDING)


class Segment:
    def __init__(self, line: str, syntax: Syntax, occurrence: int = 1) -> None:
        self.line = line
        self.name = line[:3]
        self.syntax = syntax
        self.occurrence = occurrence

    @cached_property
    def _fields(self) -> list[str]:
        fields = self.line.split(self.syntax.field, _MAX_PARTS)
        # MSH-1 is the separator itself.
        return [self.name, self.syntax.field, *fields[1:]] if self.name == "MSH" else fields

    def raw(self, number: int) -> str:
        return self._fields[number] if number < len(self._fields) else ""

    def repetitions(self, number: int) -> list[Value]:
        """Those that hold something."""
        raw = self.raw(number)
        if len(raw) > MAX_FIELD_CHARACTERS or raw.count(self.syntax.repetition) >= MAX_REPETITIONS:
            limits = f"{MAX_FIELD_CHARACTERS} characters or {MAX_REPETITIONS} repetitions"
            raise self.error(number, Condition.VALUE_TOO_LONG, f"has more than {limits}")
        return [value for part in raw.split(self.syntax.repetition) if (value := Value(part, self.syntax))]

    def field(self, number: int) -> Value:
        """The first repetition that holds something."""
        return next(iter(self.repetitions(number)), Value("", self.syntax))

    def error(self, number: int, condition: Condition, complaint: str) -> Hl7Error:
        which = f" in {self.name} segment {self.occurrence}" if self.occurrence > 1 else ""
        return Hl7Error(
            condition, f"{self.name}-{number}{which} {complaint}", (self.name, self.occurrence, number)
        )


@dataclass(frozen=True)
class Header:
    """What MSH says about a message."""

    segment: Segment

    def _text(self, number: int, position: int = 1) -> str:
        # Cut before it is read, so that even a header past the limits can be answered and logged.
        syntax = self.segment.syntax
        return Value(self.segment.raw(number)[:250].split(syntax.repetition)[0], syntax).text(position)

    @property
    def application(self) -> str:
        return self._text(3) or self._text(3, 2)

    @property
    def facility(self) -> str:
        return self._text(4) or self._text(4, 2)

    @property
    def sent_at(self) -> str:
        return self._text(7)

    @property
    def type(self) -> str:
        return self._text(9).upper()

    @property
    def event(self) -> str:
        return self._text(9, 2).upper()

    @property
    def control_id(self) -> str:
        return self._text(10)

    @property
    def processing_id(self) -> str:
        return self._text(11)

    @property
    def version(self) -> str:
        return self._text(12)

    @property
    def acknowledgement_modes(self) -> tuple[str, str]:
        """When the sender wants an accept and an application acknowledgement (MSH-15 and -16)."""
        return self._text(15).upper(), self._text(16).upper()


@dataclass(frozen=True)
class Message:
    segments: list[Segment]

    @property
    def header(self) -> Header:
        return Header(self.segments[0])

    def all(self, name: str) -> list[Segment]:
        return [segment for segment in self.segments if segment.name == name]

    def first(self, name: str) -> Segment | None:
        return next((segment for segment in self.segments if segment.name == name), None)


def read(data: bytes, default_codec: str = charsets.DEFAULT_CODEC) -> Message:
    return parse(*charsets.decode(data, default_codec))


def read_header(data: bytes, default_codec: str = charsets.DEFAULT_CODEC) -> Header | None:
    """The header alone, so that a message can be answered even if the rest cannot be read."""
    start = data[:8192]
    try:
        if marked := charsets.marked_codec(start):
            text, codec = start.decode(marked, "replace"), default_codec
        else:
            start = re.split(rb"[\r\n]", start.lstrip(b"\r\n\0 \t"))[0]
            text, codec = charsets.decode(start, default_codec)
    except Hl7Error:
        text, codec = start.decode("latin-1"), "latin-1"
    try:
        return parse(next(_lines(text), ""), codec).header
    except Hl7Error:
        return None


def parse(text: str, codec: str = charsets.DEFAULT_CODEC) -> Message:
    lines = _lines(text)
    header = next(lines, "")
    syntax = _syntax_of(header, codec)
    segments = [Segment(header, syntax)]
    seen: Counter[str] = Counter(["MSH"])
    for line in lines:
        seen[line[:3]] += 1
        segments.append(Segment(line, syntax, seen[line[:3]]))
    return Message(segments)


def _lines(text: str) -> Iterator[str]:
    for number, found in enumerate(_LINE.finditer(text)):
        if number >= MAX_SEGMENTS:
            raise Hl7Error(Condition.VALUE_TOO_LONG, f"the message has more than {MAX_SEGMENTS} segments")
        if line := found.group().strip(_PADDING):
            yield line


def _syntax_of(header: str, codec: str) -> Syntax:
    if not header.startswith("MSH") or len(header) < 8:
        raise Hl7Error(Condition.SEGMENT_SEQUENCE_ERROR, "the message does not begin with an MSH segment")
    # Some senders double the backslash here, and some leave out the last delimiters.
    marks = list(dict.fromkeys(header[3] + header[4:12].split(header[3])[0]))[:5]
    if len(marks) < 3 or any(mark.isalnum() or mark.isspace() for mark in marks):
        raise Hl7Error(Condition.DATA_TYPE_ERROR, "MSH-1 and MSH-2 do not hold the delimiters", ("MSH", 1, 2))
    # A line end cannot occur in a segment, so it stands for a delimiter that is not in use.
    field, component, repetition, escape, subcomponent = [*marks, "\r", "\r"][:5]
    return Syntax(field, component, repetition, escape, subcomponent, codec)

"""Keys as SQL conditions that SQLite and Postgres can both answer from an ordinary index."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from sqlalchemy import Boolean, ColumnElement, and_, or_, true
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from cardiobus.dicom.attributes import Attributes, tag_of, text, vr_of
from cardiobus.dicom.matching import moments
from cardiobus.dicom.matching.keys import RANGES, STORED, active_keys, has_wildcard, key_values, matches
from cardiobus.dicom.matching.names import name_keys, name_patterns

Condition = ColumnElement[bool]
Column = ColumnElement[Any]

_LONGEST_INDEXED = 400
_LAST_CHARACTER = "\U0010ffff"
_SURROGATES = re.compile("[\ud800-\udfff]")
_LIKE = str.maketrans({"\\": "\\\\", "%": "\\%", "_": "\\_", "*": "%", "?": "_"})


def text_key(value: str) -> str:
    """What to store in a text key's column. One too long for an index entry ends in its own hash."""
    value = _storable(value).strip()
    if len(value) <= _LONGEST_INDEXED:
        return value
    return value[:_LONGEST_INDEXED] + hashlib.sha256(value.encode()).hexdigest()


class Index:
    """The columns that hold a table's keys, by keyword.

    A name has three columns, one a component group, or only the first. `spans` pairs a date's keyword with
    its time's. Columns are `columns.Text` and hold "" for unknown; `row` gives their values.
    """

    def __init__(self, columns: Mapping[str, Column | Sequence[Column]], spans: Mapping[str, str] = {}):
        self._columns = {
            keyword: list(held) if isinstance(held, Sequence) else [held] for keyword, held in columns.items()
        }
        self._tags = {tag_of(keyword) for keyword in columns}
        self._spans = spans

    def row(self, dataset: Attributes) -> dict[str, str]:
        """The value of each column for a dataset, by column name."""
        row: dict[str, str] = {}
        for keyword, columns in self._columns.items():
            stored = _stored(vr_of(keyword), text(dataset, keyword))
            row.update(zip((column.name for column in columns), stored, strict=False))
        return row

    def conditions(self, identifier: Attributes, zone: tzinfo | None = None) -> dict[str, Condition]:
        """A condition for each key that restricts the answer, by keyword. Raises `BadKey`."""
        wanted = {keyword: found for keyword in self._columns if (found := key_values(identifier, keyword))}
        conditions = {}
        for date, time in self._spans.items():
            if span := _span(identifier, date, time, zone):
                conditions[date] = _within(span, self._columns[date][0], self._columns[time][0])
                del wanted[date], wanted[time]
        for keyword, values in wanted.items():
            vr, columns = vr_of(keyword), self._columns[keyword]
            conditions[keyword] = (
                name_condition(values, columns) if vr == "PN" else key_condition(vr, values, columns[0])
            )
        return conditions

    def rest(self, identifier: Attributes) -> Attributes:
        """The restricting keys that have no column here, for `matches`."""
        return {tag: key for tag, key in active_keys(identifier).items() if tag not in self._tags}

    def unmet(self, identifier: Attributes, dataset: Attributes, zone: tzinfo | None = None) -> list[str]:
        """The tags of the keys that a dataset in memory does not meet, spans included."""
        keys, unmet = active_keys(identifier), []
        for date, time in self._spans.items():
            if span := _span(identifier, date, time, zone):
                del keys[tag_of(date)], keys[tag_of(time)]
                moment = moments.date_key(text(dataset, date)) + moments.time_key(text(dataset, time))
                unmet += [] if span.first <= moment <= span.last else [tag_of(date)]
        return unmet + [tag for tag, key in keys.items() if not matches({tag: key}, dataset)]


def key_condition(vr: str, values: Sequence[str], column: Column) -> Condition:
    """Single value, list, wildcard or range matching of `key_values` on one column."""
    if not values:
        return true()
    if vr in RANGES:
        return or_(*(_between(vr, RANGES[vr](value), column) for value in values))
    exact = [text_key(value) for value in values if not has_wildcard(value)]
    terms = [_wildcard(column, value) for value in values if has_wildcard(value)]
    if exact:
        terms.append(column == exact[0] if len(exact) == 1 else column.in_(exact))
    return or_(*terms)


def name_condition(values: Sequence[str], columns: Sequence[Column]) -> Condition:
    """Any group of the key may match any group of the name: devices put ideographs in the first."""
    patterns = [pattern for value in values for pattern in name_patterns(value)]
    if not patterns:
        return true()
    return or_(*(_wildcard(column, pattern) for pattern in patterns for column in columns))


def contains(column: Column, part: str) -> Condition:
    """For search boxes: the column holds this text anywhere. `*` and `?` are wildcards here too."""
    return _wildcard(column, f"*{part}*")


def _span(identifier: Attributes, date: str, time: str, zone: tzinfo | None) -> moments.Range | None:
    days, hours = key_values(identifier, date), key_values(identifier, time)
    if not len(days) == len(hours) == 1:
        return None
    dates, times = moments.date_range(days[0]), moments.time_range(hours[0])
    # One time on many days, and a night shift within one day, are each matched key by key.
    if times.first > times.last if dates.first == dates.last else times.single:
        return None
    return moments.span(dates, times, text(identifier, "TimezoneOffsetFromUTC").strip(), zone)


def _within(span: moments.Range, date: Column, time: Column) -> Condition:
    (first_date, first_time), (last_date, last_time) = ((end[:8], end[8:]) for end in span[:2])
    return and_(
        date.between(first_date, last_date),
        or_(date > first_date, time >= first_time),
        or_(date < last_date, time <= last_time),
    )


def _between(vr: str, wanted: moments.Range, column: Column) -> Condition:
    if wanted.first == wanted.last:
        return column == wanted.first
    if vr == "TM" and wanted.first > wanted.last:
        return or_(column >= wanted.first, column.between("000000", wanted.last))
    return column.between(wanted.first, wanted.last)


def _wildcard(column: Column, pattern: str) -> Condition:
    pattern = _storable(pattern)
    fits = _Fits(column, pattern.translate(_LIKE), pattern.replace("[", "[[]")).as_comparison(1, 2)
    prefix = re.split(r"[*?]", pattern, maxsplit=1)[0]
    # Spelled out, because neither database finds the range in a bound pattern by itself.
    return and_(column >= prefix, column < prefix + _LAST_CHARACTER, fits) if prefix else fits


def _stored(vr: str, value: str) -> Sequence[str]:
    if vr == "PN":
        return name_keys(_storable(value))
    return [STORED.get(vr, text_key)(value)]


def _storable(value: str) -> str:
    value = value.replace("\0", "")
    return value if value.isascii() else _SURROGATES.sub("\ufffd", value)


class _Fits(FunctionElement[bool]):
    """A column, a LIKE pattern and a GLOB pattern. SQLite's LIKE ignores case, which DICOM does not."""

    type = Boolean()
    inherit_cache = True


@compiles(_Fits)
def _like(element: _Fits, compiler: SQLCompiler, **options: Any) -> str:
    column, like, _ = element.clauses
    return f"({compiler.process(column, **options)} LIKE {compiler.process(like, **options)})"


@compiles(_Fits, "sqlite")
def _glob(element: _Fits, compiler: SQLCompiler, **options: Any) -> str:
    column, _, glob = element.clauses
    return f"({compiler.process(column, **options)} GLOB {compiler.process(glob, **options)})"

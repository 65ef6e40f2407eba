"""Dates and times as devices write them, brought to `YYYYMMDD` and `HHMMSS`, which sort as text."""

import re
from datetime import datetime, tzinfo
from typing import NamedTuple

_SEPARATED_DATE = re.compile(r"(\d{4})([-./])(\d\d)\2(\d\d)", re.ASCII)
_DATE = re.compile(r"\d{4}(\d\d){0,2}|\d{0,8}(?=[*?]+$)[*?]+", re.ASCII)
_TIME = re.compile(r"(\d{0,6})(?:\.\d*)?[*?]*(?:\+\d{4})?", re.ASCII)
_DATETIME = re.compile(r"(\d{0,14})(?:\.\d*)?[*?]*(?:\+\d{4})?", re.ASCII)
# A negative offset, told from the end of a range by being too small for a year.
_WESTERN_OFFSET = re.compile(r"(?<=\d)-(0\d|1[0-2])\d\d(?=-|$)", re.ASCII)


class Range(NamedTuple):
    """Both ends are included. An open end is the lowest or highest value there is."""

    first: str
    last: str
    single: bool = False


def date_key(value: str) -> str:
    """What to store in a date's column; "" where the value is no date."""
    digits = _SEPARATED_DATE.sub(r"\1\3\4", value.strip())
    return digits if len(digits) == 8 and digits.isascii() and digits.isdigit() else ""


def time_key(value: str) -> str:
    """What to store in a time's column; "" where the value is no time."""
    digits = _time_digits(value.strip())
    return digits.ljust(6, "0") if digits else ""


def datetime_key(value: str) -> str:
    found = _DATETIME.match(value.strip())
    return found[1].ljust(14, "0") if found and found[1] else ""


def date_range(key: str) -> Range:
    ends = _ends(_SEPARATED_DATE.sub(r"\1\3\4", key))
    if not all(_DATE.fullmatch(end) for end in ends if end):
        raise ValueError("is not a date or a range of dates")
    first, last = ends[0].rstrip("*?"), ends[-1].rstrip("*?")
    return Range(first.ljust(8, "0"), last.ljust(8, "9"), len(ends) == 1)


def time_range(key: str) -> Range:
    """A short time stands for its whole hour or minute."""
    digits = [_time_digits(end) for end in _ends(key)]
    first, last = digits[0], digits[-1]
    if first is None or last is None:
        raise ValueError("is not a time or a range of times")
    return Range(first.ljust(6, "0"), _end_of(last), len(digits) == 1)


def datetime_range(key: str) -> Range:
    found = [_DATETIME.fullmatch(end) for end in _ends(_WESTERN_OFFSET.sub("", key))]
    if not (found[0] and found[-1]):
        raise ValueError("is not a date and time, or a range of them")
    return Range(found[0][1].ljust(14, "0"), found[-1][1].ljust(14, "9"), len(found) == 1)


def span(dates: Range, times: Range, offset: str = "", zone: tzinfo | None = None) -> Range:
    """A range of dates with a range of times is one stretch of time (C.2.2.2.5), as `YYYYMMDDHHMMSS`.

    Where the asker states its offset from UTC, both ends are moved to `zone`.
    """
    first, last = dates.first + times.first, dates.last + times.last
    return Range(_moved(first, offset, zone), _moved(last, offset, zone))


def _moved(moment: str, offset: str, zone: tzinfo | None) -> str:
    if not (offset and zone):
        return moment
    try:
        return datetime.strptime(moment + offset, "%Y%m%d%H%M%S%z").astimezone(zone).strftime("%Y%m%d%H%M%S")
    except (ValueError, OverflowError):
        # An open end, or an offset that says nothing.
        return moment


def _ends(key: str) -> list[str]:
    ends = [end.strip() for end in key.split("-")]
    if len(ends) > 2:
        raise ValueError("has more than two ends")
    return ends


def _time_digits(value: str) -> str | None:
    if value[1:2] == ":":
        value = f"0{value}"
    found = _TIME.fullmatch(value.replace(":", ""))
    if not found:
        return None
    digits = found[1]
    if len(digits) % 2 == 0:
        return digits
    # `1*` is the hours from 10 to 19; `930` is half past nine.
    return digits if value.endswith(("*", "?")) else f"0{digits}"


def _end_of(digits: str) -> str:
    return digits + "95959"[len(digits) - 1 :] if digits else "235959"

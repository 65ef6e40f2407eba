"""Dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from enum import StrEnum

from anyascii import anyascii


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class AmbiguousDates(ValueError):
    """Nothing in the file says which of day and month comes first."""


# Beginnings of the months' names in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar maer mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez dic",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,? +(?=.*\d.*[ ./-].*\d)")
_CLOCK = r"(\d{1,2})(?:[:.h] ?(\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?|h)? ?(?:([ap])\.? ?m\.?|uhr|h)?"
_OFFSET = r" ?(?:(z|utc|gmt)|([+-])(\d\d)(?::?(\d\d))?)?"
_TIME = re.compile(_CLOCK + _OFFSET)
_COMPACT_TIME = re.compile(r"(\d{1,2}?)(\d\d)(\d\d)?(?:\.\d+)?()" + _OFFSET)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t ]?(.*)")
_NUMERIC = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:(?:t|,? +)(.*))?")
_DAY_FIRST = re.compile(r"(\d{1,2})(?:st|nd|rd|th)?[ ./-]*([a-z]{3,})[ .,/-]*(\d{4}|\d\d)(?:,? +(.*))?")
_MONTH_FIRST = re.compile(
    r"([a-z]{3,})[ ./-]*(\d{1,2})(?:st|nd|rd|th)?[ ,/-]+(\d{4}|\d\d)(?:,? +(?:at )?(.*))?"
)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_FRACTION = re.compile(r"0[.,]\d{3,}")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_DAY_SECONDS = 86_400
_LONGEST = 80


def order_of(cells: Iterable[str]) -> DateOrder | None:
    """The order that a file's dates show, or None where none of them needs one."""
    shown: dict[DateOrder, str] = {}
    unclear = ""
    for cell in cells:
        found = _NUMERIC.fullmatch(_plain(cell))
        if found is None or len(found[1]) > 2:
            continue
        first, second = int(found[1]), int(found[3])
        if 12 < first <= 31 and second <= 12:
            shown.setdefault(DateOrder.DMY, cell)
        elif first <= 12 < second <= 31:
            shown.setdefault(DateOrder.MDY, cell)
        elif first != second and first <= 12 and second <= 12 and found[2] == ".":
            # Where dates have dots, the day comes first.
            shown.setdefault(DateOrder.DMY, cell)
        elif first != second and first <= 12 and second <= 12:
            unclear = unclear or cell
        # With a short year and dashes, 26-03-04 may as well begin with the year.
        if found[2] == "-" and len(found[4]) <= 2:
            raise AmbiguousDates(f"{cell!r} does not show which part is the year")
    if len(shown) > 1:
        raise AmbiguousDates(
            f"{shown[DateOrder.DMY]!r} has the day first and {shown[DateOrder.MDY]!r} the month"
        )
    if unclear and not shown:
        raise AmbiguousDates(f"{unclear!r} can be read day first or month first")
    return next(iter(shown), None)


@dataclass(frozen=True)
class Calendar:
    """How one file's dates are read."""

    order: DateOrder | None
    today: date
    zone: tzinfo

    def birthday(self, cell: str) -> date:
        """A short year is the latest one that is not in the future."""
        day, _ = self._read(cell, latest=self.today)
        if day > self.today:
            raise ValueError(f"{cell!r} is in the future")
        return day

    def moment(self, cell: str, time_cell: str = "") -> tuple[date, time | None]:
        """In department time. The time of day may follow the date or have its own cell."""
        day, clock = self._read(cell, latest=self.today + timedelta(days=50 * 365))
        if time_cell:
            clock = self.time_of_day(time_cell)
        if clock is None or clock.tzinfo is None:
            return day, clock
        local = datetime.combine(day, clock).astimezone(self.zone)
        return local.date(), local.time()

    def time_of_day(self, cell: str) -> time:
        """Also from a cell that has a date before it, as spreadsheets give a bare time one."""
        try:
            return _clock(_plain(cell))
        except ValueError:
            if re.search(r"[ t]\d+:", _plain(cell)):
                return Calendar(self.order or DateOrder.DMY, self.today, self.zone).moment(cell)[1] or time()
            raise ValueError(f"{cell[:_LONGEST]!r} is no time of day") from None

    def _read(self, cell: str, latest: date) -> tuple[date, time | None]:
        plain = _plain(cell)
        try:
            if _SERIAL.fullmatch(plain):
                seconds = round(float(plain.replace(",", ".")) * _DAY_SECONDS / 60) * 60
                moment = _SPREADSHEET_EPOCH + timedelta(seconds=seconds)
                return moment.date(), moment.time() if seconds % _DAY_SECONDS else None
            year, month, day, rest = self._parts(plain)
            full_year = int(year) if len(year) > 2 else latest.year - (latest.year - int(year)) % 100
            found = date(full_year, month, day)
            if len(year) <= 2 and found > latest:
                found = found.replace(year=full_year - 100)
            if not 1000 <= found.year <= 2999:
                raise ValueError(year)
            return found, _clock(rest) if rest else None
        except ValueError:
            raise ValueError(f"{cell[:_LONGEST]!r} is no date") from None

    def _parts(self, plain: str) -> tuple[str, int, int, str]:
        if found := _COMPACT.fullmatch(plain):
            return found[1], int(found[2]), int(found[3]), found[4]
        if found := _NUMERIC.fullmatch(plain):
            first, separator, second, third, rest = found.groups("")
            if len(first) > 2 or (self.order is DateOrder.YMD and len(third) <= 2):
                return first, int(second), int(third), rest
            if self.order is DateOrder.MDY:
                return third, int(first), int(second), rest
            if self.order is DateOrder.YMD and separator != "." and int(first) != int(second):
                raise ValueError(plain)
            return third, int(second), int(first), rest
        if found := _DAY_FIRST.fullmatch(plain):
            return found[3], _month(found[2]), int(found[1]), found[4] or ""
        if found := _MONTH_FIRST.fullmatch(plain):
            return found[3], _month(found[1]), int(found[2]), found[4] or ""
        raise ValueError(plain)


def _plain(cell: str) -> str:
    return _WEEKDAY.sub("", " ".join(anyascii(cell[: _LONGEST + 1]).lower().split()))


def _month(name: str) -> int:
    for number, beginnings in enumerate(_MONTHS, start=1):
        if name.startswith(tuple(beginnings.split())):
            return number
    raise ValueError(name)


def _clock(plain: str) -> time:
    if _FRACTION.fullmatch(plain):
        minutes = round(float(plain.replace(",", ".")) * _DAY_SECONDS / 60)
        return time(minutes // 60, minutes % 60)
    found = _TIME.fullmatch(plain) or _COMPACT_TIME.fullmatch(plain)
    if found is None:
        raise ValueError(plain)
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    half, utc, sign, hours, minutes_east = found.groups()[3:]
    if half and not 1 <= hour <= 12:
        raise ValueError(plain)
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes_east or 0))
    zone = timezone(-offset if sign == "-" else offset) if utc or sign else None
    return time(hour % 12 + 12 * (half == "p") if half else hour, minute, second, tzinfo=zone)

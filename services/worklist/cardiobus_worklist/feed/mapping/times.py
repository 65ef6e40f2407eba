"""HL7's points in time."""

import re
from datetime import datetime, timedelta, timezone, tzinfo

_TIMESTAMP = re.compile(
    r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:\.\d{1,6})?)?)?)?(?:([+-])(\d\d)([0-5]\d)|(Z))?",
    re.ASCII,
)
_ISO_8601 = re.compile(r"\d{4}-\d\d-\d\d")


def as_written(text: str) -> tuple[datetime, bool]:
    """The moment, with its offset if it has one, and whether a time of day was given."""
    try:
        if _ISO_8601.match(text):
            return datetime.fromisoformat(text), len(text) > len("YYYY-MM-DD")
        if found := _TIMESTAMP.fullmatch(text):
            year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
            # Some systems call midnight 24:00.
            late = timedelta(days=1) if (hour, minute, second) == (24, 0, 0) else timedelta()
            moment = datetime(year, month, day, 0 if late else hour, minute, second, tzinfo=_offset(found))
            return moment + late, found[4] is not None
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"is no date: {text[:40]!r}; write YYYYMMDD[HHMM[SS]][+ZZZZ]")


def in_department(text: str, department: tzinfo) -> datetime:
    """A date without a time of day is that day everywhere, so it is not moved."""
    moment, has_time = as_written(text)
    try:
        return moment.astimezone(department) if moment.tzinfo and has_time else moment
    except OverflowError:
        raise ValueError(f"is outside the calendar: {text!r}") from None


def dicom_date(moment: datetime) -> str:
    return f"{moment.year:04}{moment:%m%d}"


def _offset(found: re.Match[str]) -> tzinfo | None:
    if not found[7] and not found[10]:
        return None
    offset = timedelta(hours=int(found[8] or 0), minutes=int(found[9] or 0))
    return timezone(-offset if found[7] == "-" else offset)

"""A device's dates and times as ISO 8601 text, on its own clock."""

import re

_TIME = re.compile(r"([01]\d|2[0-3])(?::?([0-5]\d)(?::?([0-5]\d|60)(\.\d{1,6})?)?)?")
_DATE_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)([\d.]*)(?:([+-]\d\d)(\d\d))?")


def iso_time(value: str) -> str | None:
    found = _TIME.fullmatch(value.strip())
    return f"{found[1]}:{found[2] or '00'}:{found[3] or '00'}{found[4] or ''}" if found else None


def iso_date_time(value: str) -> str | None:
    found = _DATE_TIME.fullmatch(value.strip())
    if not found:
        return None
    date, time = "-".join(found.groups()[:3]), iso_time(found[4])
    offset = f"{found[5]}:{found[6]}" if found[5] else ""
    return f"{date}T{time}{offset}" if time else date

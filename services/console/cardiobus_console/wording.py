"""DICOM values as people read them. What cannot be understood is shown as it was received."""

import math
import re
from datetime import date

_ACRONYMS = frozenset({"dicom", "ecg", "hl7", "http", "id", "mpps", "pdf", "uid"})
_DAY = re.compile(r"(\d{4})\.?(\d\d)\.?(\d\d)")
_TIME = re.compile(r"(\d\d):?(\d\d)?")
_MOMENT = re.compile(r"(\d{8})(\d\d)?:?(\d\d)?:?(\d\d)?(?:\.\d*)?([+-]\d{4})?")


def person(name: str) -> str:
    """`Doe^Jane^Q^Dr` gives `Doe, Dr Jane Q`. Further component groups follow in brackets."""
    first, *others = [written for group in name.split("=") if (written := _name_group(group))] or [""]
    return f"{first} ({', '.join(others)})" if others else first


def _name_group(group: str) -> str:
    family, given, middle, prefix, suffix = [part.strip() for part in (group + "^^^^").split("^")[:5]]
    return ", ".join(filter(None, (family, " ".join(filter(None, (prefix, given, middle))), suffix)))


def day(value: str) -> str:
    """Year first, which no country misreads."""
    found = _DAY.fullmatch(value.strip())
    return "-".join(found.groups()) if found else value


def age(born: str, on: str) -> str:
    """From two texts that start with `YYYY-MM-DD`. Empty where either is not a date."""
    try:
        birth, then = date.fromisoformat(born[:10]), date.fromisoformat(on[:10])
    except ValueError:
        return ""
    months = 12 * (then.year - birth.year) + then.month - birth.month - (then.day < birth.day)
    if months < 1:
        return counted((then - birth).days, "day") if birth <= then else ""
    return counted(months, "month") if months < 24 else counted(months // 12, "year")


def time_of_day(value: str) -> str:
    """A TM value, to the minute."""
    found = _TIME.match(value.strip())
    return ":".join(found.groups("00")) if found else value


def dicom_moment(value: str) -> str:
    """A DT value, or a date with its time appended."""
    found = _MOMENT.fullmatch(value.strip())
    if not found:
        return value
    digits, hour, minute, second, offset = found.groups()
    time = hour and ":".join(filter(None, (hour, minute or "00", second)))
    return " ".join(filter(None, (day(digits), time, offset)))


def amount(value: float | None, digits: int = 3) -> str:
    """To that many significant digits, never in exponent form. Unknown is a dash, not zero."""
    if value is None or not math.isfinite(value):
        return "–"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
    written = f"{value:,.{min(decimals, 8)}f}".replace(",", "\u202f")
    return written.rstrip("0").rstrip(".") if "." in written else written


def duration(seconds: float | None) -> str:
    return "–" if seconds is None else "{}:{:02}".format(*divmod(round(seconds), 60))


def angle(degrees: float | None, positive: str, negative: str) -> str:
    """A positioner angle as the lab says it, such as `RAO 30°` (PS3.3 C.8.7.5.1.2)."""
    return "" if degrees is None else f"{negative if degrees < 0 else positive} {abs(degrees):.0f}°"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def label(name: str) -> str:
    """A keyword or a status as words: `PatientID` gives `Patient ID`, and `no-order` gives `No order`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[-_]", " ", name)
    words = " ".join(word.upper() if word in _ACRONYMS else word for word in words.split())
    return words.capitalize() if name.isupper() else words[:1].upper() + words[1:]

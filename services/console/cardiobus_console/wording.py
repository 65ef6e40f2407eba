"""DICOM values as people read them. What cannot be understood is shown as it was received."""

import re

_DAY = re.compile(r"(\d{4})\.?(\d\d)\.?(\d\d)")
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


def dicom_moment(value: str) -> str:
    """A DT value, or a date with its time appended."""
    found = _MOMENT.fullmatch(value.strip())
    if not found:
        return value
    date, hour, minute, second, offset = found.groups()
    time = hour and ":".join(filter(None, (hour, minute or "00", second)))
    return " ".join(filter(None, (day(date), time, offset)))

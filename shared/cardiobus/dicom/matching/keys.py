"""Which keys of an identifier restrict the answer, and what each one accepts."""

import re
from collections.abc import Callable
from fnmatch import fnmatchcase

from pydicom.datadict import keyword_for_tag

from cardiobus.dicom.attributes import Attributes, Element, as_text, tag_of
from cardiobus.dicom.matching import moments
from cardiobus.dicom.matching.moments import Range
from cardiobus.dicom.matching.names import folded_groups, name_patterns

LONGEST_KEY = 1024
MOST_VALUES = 10_000
# Each pattern or range is one more term of an OR, and SQLite bounds the depth of an expression.
MOST_ALTERNATIVES = 12

# These say how to read the identifier; they select nothing.
NOT_KEYS = frozenset(
    map(tag_of, ("SpecificCharacterSet", "TimezoneOffsetFromUTC", "QueryRetrieveLevel", "QueryRetrieveView"))
)
RANGES: dict[str, Callable[[str], Range]] = {
    "DA": moments.date_range,
    "TM": moments.time_range,
    "DT": moments.datetime_range,
}
STORED = {"DA": moments.date_key, "TM": moments.time_key, "DT": moments.datetime_key}
_NUMBERS = frozenset({"DS", "IS", "US", "SS", "UL", "SL", "FL", "FD", "UV", "SV"})
# A backslash is an ordinary character in these.
_SINGLE_VALUED = frozenset({"LT", "ST", "UT", "UR"})
_STARS = re.compile(r"\*{2,}")


class BadKey(ValueError):
    """A key that cannot be matched. The message names the key and never holds its value."""

    def __init__(self, tag: str, problem: str) -> None:
        super().__init__(f"{keyword_for_tag(int(tag, 16)) or tag} {problem}")
        self.tag = tag


def key_values(identifier: Attributes, keyword: str) -> list[str]:
    """The values that a key asks for, of which any may match; none where it is absent or universal."""
    tag = tag_of(keyword)
    return _values(tag, identifier[tag]) if tag in identifier else []


def active_keys(identifier: Attributes) -> Attributes:
    """The identifier without its universal keys, private keys and group lengths, at any depth."""
    active: Attributes = {}
    for tag, key in identifier.items():
        if not key.get("Value") or tag in NOT_KEYS or is_private(tag) or is_group_length(tag):
            continue
        if key["vr"] == "SQ":
            if item := active_keys(key["Value"][0] or {}):
                active[tag] = {"vr": "SQ", "Value": [item]}
        elif wanted := _values(tag, key):
            active[tag] = {"vr": key["vr"], "Value": wanted}
    return active


def matches(keys: Attributes, dataset: Attributes) -> bool:
    """Whether a dataset meets every one of these `active_keys`."""
    return all(_accepts(key, dataset.get(tag, {}).get("Value") or []) for tag, key in keys.items())


def is_private(tag: str) -> bool:
    return tag[3] in "13579BDF"


def is_group_length(tag: str) -> bool:
    return tag.endswith("0000")


def has_wildcard(value: str) -> bool:
    return "*" in value or "?" in value


def fits(value: str, pattern: str) -> bool:
    return fnmatchcase(value, pattern.replace("[", "[[]"))


def _values(tag: str, key: Element) -> list[str]:
    vr = key["vr"]
    given = [as_text(value).replace("\0", "") for value in key.get("Value") or []]
    if vr not in _SINGLE_VALUED:
        given = [part for value in given for part in value.split("\\")]
    wanted = [_STARS.sub("*", value.strip()) for value in given if value.strip()]
    _check_size(tag, vr, wanted)
    try:
        universal = [value for value in wanted if _is_universal(vr, value)]
    except ValueError as error:
        raise BadKey(tag, str(error)) from None
    return [] if universal else wanted


def _check_size(tag: str, vr: str, wanted: list[str]) -> None:
    if any(len(value) > LONGEST_KEY for value in wanted):
        raise BadKey(tag, f"is over {LONGEST_KEY} characters")
    plain = vr not in ("PN", *RANGES) and not any(map(has_wildcard, wanted))
    most = MOST_VALUES if plain else MOST_ALTERNATIVES
    if len(wanted) > most:
        raise BadKey(tag, f"has over {most} values")


def _is_universal(vr: str, value: str) -> bool:
    if vr == "PN":
        return not name_patterns(value)
    if vr in RANGES:
        RANGES[vr](value)
        return not value.strip("*?- ")
    return value == "*"


def _accepts(key: Element, stored: list[object]) -> bool:
    if key["vr"] == "SQ":
        return any(matches(key["Value"][0], item) for item in stored if isinstance(item, dict))
    texts = [as_text(value).strip() for value in stored]
    return any(_accepts_value(key["vr"], wanted, text) for wanted in key["Value"] for text in texts if text)


def _accepts_value(vr: str, wanted: str, stored: str) -> bool:
    if vr == "PN":
        groups = [group for group in folded_groups(stored) if group]
        return any(fits(group, pattern) for pattern in name_patterns(wanted) for group in groups)
    if vr in RANGES:
        value, (first, last, _) = STORED[vr](stored), RANGES[vr](wanted)
        if vr == "TM" and first > last:
            return bool(value) and (value >= first or value <= last)
        return first <= value <= last
    if vr in _NUMBERS:
        try:
            return float(wanted) == float(stored)
        except ValueError:
            pass
    return fits(stored, wanted)

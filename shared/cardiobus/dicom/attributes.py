"""Datasets as plain dictionaries in the DICOM JSON model (PS3.18 F.2), read and written by keyword.

Messages and tables hold datasets in this form because it is readable in a queue and far cheaper than
pydicom's. Text is always Unicode. DS and IS values may be strings, which keeps their digits as received.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

from pydicom.datadict import dictionary_VR, tag_for_keyword

Element = dict[str, Any]
Attributes = dict[str, Element]

NAME_GROUPS = ("Alphabetic", "Ideographic", "Phonetic")


@cache
def tag_of(keyword: str) -> str:
    """The JSON key of a keyword: `PatientID` gives `00100020`. A key is returned as it is."""
    tag = tag_for_keyword(keyword)
    return f"{int(keyword, 16) if tag is None else tag:08X}"


@cache
def vr_of(keyword: str) -> str:
    return dictionary_VR(int(tag_of(keyword), 16))[:2]


def values(attributes: Attributes, keyword: str) -> list[Any]:
    found = attributes.get(tag_of(keyword))
    return found.get("Value") or [] if found else []


def texts(attributes: Attributes, keyword: str) -> list[str]:
    """Every value as text; a person's name has its groups joined by `=`."""
    return [as_text(value) for value in values(attributes, keyword)]


def text(attributes: Attributes, keyword: str) -> str:
    """The whole value as DICOM writes it, or "" where it is absent or empty."""
    given = values(attributes, keyword)
    if len(given) == 1 and type(given[0]) is str:
        return given[0]
    return "\\".join(map(as_text, given))


def items(attributes: Attributes, keyword: str) -> list[Attributes]:
    return [item for item in values(attributes, keyword) if isinstance(item, dict)]


def first_item(attributes: Attributes, keyword: str) -> Attributes:
    """The first item of a sequence, or an empty dataset."""
    return next(iter(items(attributes, keyword)), {})


def has(attributes: Attributes, keyword: str) -> bool:
    """Whether the attribute is present, even if empty."""
    return tag_of(keyword) in attributes


def as_text(value: Any) -> str:
    if isinstance(value, dict):
        return "=".join(str(value.get(group, "")) for group in NAME_GROUPS).rstrip("=")
    return "" if value is None else str(value)


def element(vr: str, value: Any) -> Element:
    """An element from one value or a list of them. None, "" and [] make it empty."""
    given = list(value) if isinstance(value, (list, tuple)) else [] if value in (None, "") else [value]
    if vr == "PN":
        given = [_name(name) if isinstance(name, str) else name for name in given]
    return {"vr": vr, "Value": given} if given else {"vr": vr}


def put(attributes: Attributes, keyword: str, value: Any) -> None:
    attributes[tag_of(keyword)] = element(vr_of(keyword), value)


def build(**keywords: Any) -> Attributes:
    """`build(PatientID="7", ScheduledProcedureStepSequence=[build(Modality="ECG")])`."""
    return {tag_of(keyword): element(vr_of(keyword), value) for keyword, value in keywords.items()}


def pick(attributes: Attributes, keywords: Iterable[str]) -> Attributes:
    """Those of the named attributes that are present."""
    return {tag: attributes[tag] for tag in map(tag_of, keywords) if tag in attributes}


def _name(name: str) -> dict[str, str]:
    return {group: part for group, part in zip(NAME_GROUPS, name.split("=", 2), strict=False) if part}

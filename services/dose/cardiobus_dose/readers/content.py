"""The content tree of a structured report (PS3.3 C.17.3), searched by code and never by meaning."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from cardiobus.dicom import attributes as attr
from cardiobus.dicom.attributes import Attributes


class Content:
    """Everything below one content item, at any depth, by the DCM code of its concept name."""

    def __init__(self, root: Attributes) -> None:
        self._by_code: dict[str, list[Attributes]] = defaultdict(list)
        for item in _descendants(root):
            name = attr.first_item(item, "ConceptNameCodeSequence")
            if attr.text(name, "CodingSchemeDesignator").strip().upper() == "DCM":
                self._by_code[_code_value(name)].append(item)

    def items(self, code: str) -> list[Attributes]:
        return self._by_code.get(code, [])

    def text(self, code: str) -> str:
        """The first TEXT, UIDREF or DATETIME value under this name."""
        found = (
            attr.text(item, key) for item in self.items(code) for key in ("TextValue", "UID", "DateTime")
        )
        return next(filter(None, found), "").strip()

    def code(self, code: str) -> str:
        """The code value of the first CODE item under this name."""
        return next((_code_value(concept) for concept in self.concepts(code)), "")

    def concepts(self, code: str) -> list[Attributes]:
        return [attr.first_item(item, "ConceptCodeSequence") for item in self.items(code)]

    def measurements(self, code: str) -> list[tuple[Any, str]]:
        """Every value with its unit. A series may be several items, or one item with several values."""
        return [
            (value, _code_value(attr.first_item(measured, "MeasurementUnitsCodeSequence")))
            for item in self.items(code)
            for measured in attr.items(item, "MeasuredValueSequence")
            for value in attr.values(measured, "NumericValue") or attr.values(measured, "FloatingPointValue")
        ]


def _descendants(root: Attributes) -> Iterator[Attributes]:
    for item in attr.items(root, "ContentSequence"):
        yield item
        yield from _descendants(item)


def _code_value(code: Attributes) -> str:
    return (attr.text(code, "CodeValue") or attr.text(code, "LongCodeValue")).strip()

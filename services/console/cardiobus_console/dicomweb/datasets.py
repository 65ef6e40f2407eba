"""Answering with datasets, in the JSON model (PS3.18 F) or the Native DICOM Model (PS3.19 A.1)."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree import ElementTree

from fastapi import Request
from fastapi.responses import Response
from pydantic_core import to_json
from pydicom.datadict import keyword_for_tag

from cardiobus.dicom.attributes import Attributes, Element, build, tag_of
from cardiobus.dicom.charsets import UTF_8
from cardiobus_console.dicomweb import media

JSON = "application/dicom+json"
XML = "application/dicom+xml"

_CHARSET = tag_of("SpecificCharacterSet")
_NAME_PARTS = ("FamilyName", "GivenName", "MiddleName", "NamePrefix", "NameSuffix")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_INTEGER = re.compile(r"[+-]?\d{1,15}", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GATHERED_BYTES = 1 << 18


def chosen_model(request: Request) -> str:
    for wish in media.wishes_of(request):
        if not wish.multipart and (wish.takes(JSON) or wish.type == "application/json"):
            return JSON
        if wish.takes(XML) or wish.type == "application/xml":
            return XML
    raise media.not_acceptable(f'Ask for {JSON}, or {media.MULTIPART}; type="{XML}".')


def respond(model: str, datasets: Iterable[Attributes]) -> Response:
    if model == XML:
        return media.multipart((media.Part(XML, [as_xml(dataset)]) for dataset in datasets), XML)
    return media.single(media.Part(JSON, _json_array(datasets)))


def as_json(dataset: Attributes) -> bytes:
    return to_json(_strict(dataset))


def as_xml(dataset: Attributes) -> bytes:
    root = ElementTree.Element("NativeDicomModel", xmlns="http://dicom.nema.org/PS3.19/models/NativeDICOM")
    _add_attributes(root, _strict(dataset))
    written = ElementTree.tostring(root, "unicode", xml_declaration=False)
    return ('<?xml version="1.0" encoding="UTF-8"?>' + _NOT_IN_XML.sub("\ufffd", written)).encode()


def _json_array(datasets: Iterable[Attributes]) -> Iterator[bytes]:
    buffer = bytearray(b"[")
    for number, dataset in enumerate(datasets):
        buffer += b"," * bool(number) + as_json(dataset)
        if len(buffer) > _GATHERED_BYTES:
            yield bytes(buffer)
            buffer.clear()
    yield bytes(buffer) + b"]"


def _strict(dataset: Attributes) -> Attributes:
    """In tag order, in UTF-8, and with numbers as numbers, which is what viewers expect."""
    if _CHARSET in dataset:
        dataset = dataset | build(SpecificCharacterSet=UTF_8)
    return {tag: _element(dataset[tag]) for tag in sorted(dataset)}


def _element(element: Element) -> Element:
    vr, values = element["vr"], element.get("Value")
    if not values:
        return element
    if vr == "SQ":
        return {"vr": vr, "Value": [_strict(item) for item in values]}
    if vr in ("DS", "IS"):
        values = map(_number, values)
    return {"vr": vr, "Value": [None if value in ("", {}) else value for value in values]}


def _number(value: Any) -> Any:
    """What is no number is left out: one such value would make a client drop the whole answer."""
    if not isinstance(value, str):
        return value
    if _INTEGER.fullmatch(value):
        return int(value)
    return float(value) if _DECIMAL.fullmatch(value) and math.isfinite(float(value)) else None


def _add_attributes(parent: ElementTree.Element, dataset: Attributes) -> None:
    for tag, element in dataset.items():
        node = ElementTree.SubElement(parent, "DicomAttribute", {"tag": tag, "vr": element["vr"]})
        if keyword := keyword_for_tag(int(tag, 16)):
            node.set("keyword", keyword)
        if "BulkDataURI" in element:
            ElementTree.SubElement(node, "BulkData", uri=element["BulkDataURI"])
        if "InlineBinary" in element:
            ElementTree.SubElement(node, "InlineBinary").text = element["InlineBinary"]
        for number, value in enumerate(element.get("Value", ()), 1):
            _add_value(node, element["vr"], str(number), value)


def _add_value(node: ElementTree.Element, vr: str, number: str, value: Any) -> None:
    if vr == "SQ":
        _add_attributes(ElementTree.SubElement(node, "Item", number=number), value)
    elif vr == "PN":
        name = ElementTree.SubElement(node, "PersonName", number=number)
        for group, whole in (value or {}).items():
            parts = ElementTree.SubElement(name, group)
            for label, part in zip(_NAME_PARTS, whole.split("^"), strict=False):
                ElementTree.SubElement(parts, label).text = part
    else:
        ElementTree.SubElement(node, "Value", number=number).text = "" if value is None else str(value)

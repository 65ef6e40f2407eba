"""Between the JSON model of `attributes` and the other forms of a dataset: bytes and pydicom's."""

from base64 import b64decode, b64encode
from collections.abc import MutableSequence
from typing import Any

from pydicom import config
from pydicom.dataelem import DataElement, RawDataElement
from pydicom.dataset import Dataset

from cardiobus.dicom import charsets
from cardiobus.dicom.attributes import Attributes, Element, as_text, element, text
from cardiobus.dicom.charsets import Charset
from cardiobus.dicom.decoding import MAX_DEPTH, OverLimit, Reader, decode, json_number, text_element
from cardiobus.dicom.encoding import encode, fitting_charset
from cardiobus.dicom.representations import BULK, NUMBERS, SPECIFIC_CHARACTER_SET, Layout, swapped

__all__ = ["decode", "encode", "fitting_charset", "from_dataset", "to_dataset"]


def from_dataset(dataset: Dataset, default_charset: str = "") -> Attributes:
    """All of a pydicom dataset, bulk data too. What pydicom has not yet parsed is read as `decode` does."""
    return _from_dataset(dataset, charsets.tolerant(default_charset), 0)


def to_dataset(attributes: Attributes) -> Dataset:
    """A pydicom dataset with the same values, valid or not, that declares a character set holding them."""
    dataset = _to_dataset(attributes)
    if declaration := charsets.named(fitting_charset(attributes)).declaration:
        dataset.SpecificCharacterSet = declaration if len(declaration) > 1 else declaration[0]
    return dataset


def _from_dataset(dataset: Dataset, charset: Charset, depth: int) -> Attributes:
    if depth > MAX_DEPTH:
        raise OverLimit(f"sequences are nested more than {MAX_DEPTH} deep")
    found: Attributes = {}
    big_endian = dataset.original_encoding[1] is False
    for tag in sorted(dataset.keys()):
        if not tag.element:
            continue
        key, given = f"{tag:08X}", dataset.get_item(tag)
        if isinstance(given, RawDataElement):
            raw = given.value or b""
            layout = Layout(implicit=given.is_implicit_VR, big_endian=not given.is_little_endian)
            found[key] = Reader(raw).value(tag, given.VR or "UN", len(raw), len(raw), layout, charset, depth)
        elif given.VR == "SQ":
            found[key] = element("SQ", [_from_dataset(item, charset, depth + 1) for item in given.value])
        else:
            found[key] = _from_element(given, charset, big_endian)
        if key == SPECIFIC_CHARACTER_SET:
            charset = charsets.tolerant(text(found, key), charset.name)
    return found


def _from_element(given: DataElement, charset: Charset, big_endian: bool) -> Element:
    vr, value = "OW" if given.VR == "OB or OW" else str(given.VR)[:2], given.value
    if given.is_empty:
        return {"vr": vr}
    if isinstance(value, bytes | bytearray):
        data = bytes(value)
        if vr not in BULK:
            layout = Layout(big_endian=big_endian)
            return Reader(data).value(given.tag, vr, len(data), len(data), layout, charset, 0)
        return {"vr": vr, "InlineBinary": b64encode(swapped(data, vr) if big_endian else data).decode()}
    values = list(value) if isinstance(value, MutableSequence | tuple) else [value]
    if vr in NUMBERS:
        return element(vr, [json_number(number) for number in values])
    if vr == "AT":
        return element(vr, [f"{tag:08X}" for tag in values])
    return text_element(vr, "\\".join(map(as_text, values)))


def _to_dataset(attributes: Attributes) -> Dataset:
    dataset = Dataset()
    for key, found in attributes.items():
        if key != SPECIFIC_CHARACTER_SET:
            dataset.add(_to_element(int(key, 16), found))
    return dataset


def _to_element(tag: int, found: Element) -> DataElement:
    vr, given = found["vr"], found.get("Value") or []
    value: Any
    if vr == "SQ":
        value = [_to_dataset(item or {}) for item in given]
    elif "InlineBinary" in found:
        value = b64decode(found["InlineBinary"])
    elif vr in NUMBERS or vr == "AT" or not given:
        numbers = [int(n, 16) if vr == "AT" else float(n) if vr in ("FL", "FD") else int(n) for n in given]
        value = numbers if len(numbers) > 1 else next(iter(numbers), None)
    else:
        value = "\\".join(map(as_text, given))
    try:
        return DataElement(tag, vr, value, validation_mode=config.IGNORE)
    except (ValueError, OverflowError):
        # pydicom cannot hold "n/a" as a number, but it writes the text as it is.
        return DataElement(tag, vr, value, already_converted=True)

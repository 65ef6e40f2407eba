"""The JSON model to encoded datasets, fast enough for every answer of a long worklist.

Text is made valid on the way out: transliterated, freed of control characters, and cut to the length
of its VR. Identifiers are exempt, because a changed identifier may be someone else's.
"""

import re
import struct
import zlib
from base64 import b64decode
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pydicom.datadict import dictionary_VM, keyword_for_tag
from pydicom.valuerep import format_number_as_ds

from cardiobus.dicom import charsets
from cardiobus.dicom.attributes import NAME_GROUPS, Attributes, Element, as_text, element, text
from cardiobus.dicom.charsets import Charset
from cardiobus.dicom.representations import (
    IMPLICIT,
    ITEM,
    LONG,
    NUMBERS,
    PARAGRAPHS,
    SPECIFIC_CHARACTER_SET,
    TEXTS,
    Layout,
    layout_of,
    swapped,
)

_MAX_CHARACTERS = {"SH": 16, "LO": 64, "PN": 64, "ST": 1024, "LT": 10240}
_MAX_SHORT_LENGTH = 0xFFFE
_IN_CHARSET = frozenset({"SH", "LO", "PN", "ST", "LT", "UC", "UT"})
_IDENTIFIER = re.compile(r"IDs?$|Identifier$|Number|CodeValue$|CodingSchemeDesignator$")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_CONTROLS_BUT_LINE_BREAKS = re.compile(r"[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f]")


class _IdentifierDoesNotFit(Exception):
    pass


def encode(attributes: Attributes, transfer_syntax: str, charset: str | None = None) -> bytes:
    """Write a dataset, without a file header, and declare its character set.

    An empty or unknown `charset` means Latin-1. None loses nothing: see `fitting_charset`. A dataset
    with an identifier that the character set cannot hold is written in UTF-8 instead.
    """
    layout = layout_of(transfer_syntax)
    name = fitting_charset(attributes) if charset is None else charset
    try:
        data = _writer(layout, name).declared(attributes)
    except _IdentifierDoesNotFit:
        data = _writer(layout, charsets.UTF_8).declared(attributes)
    if layout.deflated:
        data = zlib.compress(data, wbits=-zlib.MAX_WBITS)
        return data + b"\0" * (len(data) % 2)
    return data


def fitting_charset(attributes: Attributes) -> str:
    """The character set that the dataset declares if that holds all its text, else UTF-8."""
    declared = charsets.tolerant(text(attributes, SPECIFIC_CHARACTER_SET))
    return declared.name if all(map(declared.fits, _all_text(attributes))) else charsets.UTF_8


def _all_text(attributes: Attributes) -> Iterator[str]:
    for found in attributes.values():
        for value in found.get("Value") or ():
            if found["vr"] == "SQ":
                yield from _all_text(value or {})
            elif found["vr"] in _IN_CHARSET:
                yield as_text(value)


@dataclass(frozen=True, slots=True)
class _Slot:
    """All that can be worked out once for a tag and its VR."""

    vr: str
    prefix: bytes
    length: struct.Struct
    empty: bytes
    padding: bytes
    identifier: bool
    single: bool
    # Printable ASCII up to this length needs no attention; -1 where the VR is not text.
    plain_length: int


@lru_cache(maxsize=64)
def _writer(layout: Layout, charset: str) -> "_Writer":
    return _Writer(layout, charsets.tolerant(charset, charsets.LATIN_1))


class _Writer:
    def __init__(self, layout: Layout, charset: Charset) -> None:
        self._layout = layout
        self._charset = charset
        self._declaration = element("CS", charset.declaration)
        self._item = struct.pack(layout.order + "HH", ITEM >> 16, ITEM & 0xFFFF)
        self._item_length = struct.Struct(layout.order + "I")
        self._slot = lru_cache(maxsize=2048)(self._make_slot)

    def declared(self, attributes: Attributes) -> bytes:
        if self._charset.declaration or SPECIFIC_CHARACTER_SET in attributes:
            attributes = {**attributes, SPECIFIC_CHARACTER_SET: self._declaration}
        return self._dataset(attributes)

    def _dataset(self, attributes: Attributes) -> bytes:
        out = []
        slot_of = self._slot
        for tag in sorted(attributes):
            found = attributes[tag]
            slot = slot_of(tag, found["vr"])
            if slot is None:
                continue
            given = found.get("Value")
            if not given and "InlineBinary" not in found:
                out.append(slot.empty)
                continue
            value = given[0] if given and len(given) == 1 else None
            if slot.vr == "PN" and type(value) is dict and len(value) == 1:
                value = value.get(NAME_GROUPS[0])
            if (
                type(value) is str
                and len(value) <= slot.plain_length
                and value.isascii()
                and value.isprintable()
                and "\\" not in value
            ):
                data = value.encode()
            else:
                data = self._value(slot, found)
                if len(data) > _MAX_SHORT_LENGTH and slot.length.size == 2:
                    # Too long for its own header, so it goes as UN (PS3.5 6.2.2).
                    data = _writer(IMPLICIT, self._charset.name)._value(slot, found)
                    slot = slot_of(tag, "UN") or slot
            if len(data) & 1:
                data += slot.padding
            out.append(slot.prefix + slot.length.pack(len(data)) + data)
        return b"".join(out)

    def _make_slot(self, tag: str, vr: str) -> _Slot | None:
        number = int(tag, 16)
        if not number & 0xFFFF:
            return None  # A group length would be wrong by now, and is retired.
        layout = self._layout
        prefix = struct.pack(layout.order + "HH", number >> 16, number & 0xFFFF)
        if not layout.implicit:
            prefix += vr.encode("ascii") + (b"\0\0" if vr in LONG else b"")
        length = struct.Struct(layout.order + ("I" if layout.implicit or vr in LONG else "H"))
        keyword = keyword_for_tag(number)
        return _Slot(
            vr=vr,
            prefix=prefix,
            length=length,
            empty=prefix + length.pack(0),
            padding=b" " if vr in TEXTS and vr != "UI" else b"\0",
            identifier=bool(_IDENTIFIER.search(keyword)) and vr in _IN_CHARSET,
            single=bool(keyword) and dictionary_VM(number) == "1",
            plain_length=_MAX_CHARACTERS.get(vr, _MAX_SHORT_LENGTH) if vr in TEXTS else -1,
        )

    def _value(self, slot: _Slot, found: Element) -> bytes:
        vr, order, given = slot.vr, self._layout.order, found.get("Value") or []
        if vr == "SQ":
            return b"".join(map(self._sequence_item, given))
        if not given:
            data = b64decode(found["InlineBinary"])
            return swapped(data, vr) if self._layout.big_endian else data
        if vr in NUMBERS:
            convert = float if vr in ("FL", "FD") else int
            numbers = [convert(value) for value in given if value is not None]
            return struct.pack(f"{order}{len(numbers)}{NUMBERS[vr]}", *numbers)
        if vr == "AT":
            return b"".join(struct.pack(order + "HH", int(tag[:4], 16), int(tag[4:], 16)) for tag in given)
        if vr == "PN":
            names = "\\".join(self._name(slot, name) for name in given)
            return self._charset.encode(names, charsets.NAME_DELIMITERS)
        if vr not in _IN_CHARSET:
            plain = _CONTROLS.sub(" ", "\\".join(_code(vr, value) for value in given))
            return charsets.named(charsets.ASCII).encode(plain)
        whole = "\\".join(self._text(slot, as_text(value)) for value in given)
        delimiters = charsets.TEXT_DELIMITERS if vr in PARAGRAPHS else charsets.VALUE_DELIMITERS
        return self._charset.encode(whole, delimiters)

    def _sequence_item(self, item: Attributes | None) -> bytes:
        if item and SPECIFIC_CHARACTER_SET in item:
            item = {tag: found for tag, found in item.items() if tag != SPECIFIC_CHARACTER_SET}
        data = self._dataset(item or {})
        return self._item + self._item_length.pack(len(data)) + data

    def _text(self, slot: _Slot, value: str) -> str:
        if slot.identifier:
            if self._charset.name != charsets.UTF_8 and not self._charset.fits(value):
                raise _IdentifierDoesNotFit
            return value
        if slot.vr in PARAGRAPHS:
            value = _CONTROLS_BUT_LINE_BREAKS.sub(" ", value)
        else:
            value = _CONTROLS.sub(" ", value.replace("\\", "/") if slot.single else value)
        return self._charset.fit(value)[: _MAX_CHARACTERS.get(slot.vr)]

    def _name(self, slot: _Slot, name: Any) -> str:
        groups = [name.get(g) or "" for g in NAME_GROUPS] if isinstance(name, dict) else [as_text(name)]
        # Ideographs read badly in Latin letters, so they stand in only for a name that has no others.
        kept = [groups[0], *(group if self._charset.fits(group) else "" for group in groups[1:])]
        if not any(kept):
            kept = [next(filter(None, reversed(groups)), "")]
        return "=".join(self._text(slot, group) if group else "" for group in kept).rstrip("=")


def _code(vr: str, value: Any) -> str:
    if isinstance(value, float):
        return format_number_as_ds(value) if vr == "DS" else str(round(value))
    return as_text(value)

"""What the reader and the writer both need to know of value representations and transfer syntaxes."""

import struct
from array import array
from dataclasses import dataclass

from pydicom.uid import DeflatedExplicitVRLittleEndian, ExplicitVRBigEndian, ImplicitVRLittleEndian

SPECIFIC_CHARACTER_SET = "00080005"
ITEM, ITEM_END, SEQUENCE_END = 0xFFFEE000, 0xFFFEE00D, 0xFFFEE0DD
UNDEFINED_LENGTH = 0xFFFFFFFF

# PS3.5 table 6.2-1. Numbers map to their `struct` code, bulk data to the size of a word.
NUMBERS = {"US": "H", "SS": "h", "UL": "I", "SL": "i", "UV": "Q", "SV": "q", "FL": "f", "FD": "d"}
BULK = {"OB": 1, "UN": 1, "OW": 2, "OF": 4, "OL": 4, "OD": 8, "OV": 8}
PARAGRAPHS = frozenset({"ST", "LT", "UT", "UR"})
TEXTS = PARAGRAPHS | {"AE", "AS", "CS", "DA", "DS", "DT", "IS", "LO", "PN", "SH", "TM", "UC", "UI"}
KNOWN = TEXTS | NUMBERS.keys() | BULK.keys() | {"SQ", "AT"}
# In explicit VR these have a length of four bytes (PS3.5 7.1.2).
LONG = frozenset(BULK) | {"SQ", "UC", "UR", "UT", "SV", "UV"}
_WORD_SIZES = BULK | {vr: struct.calcsize("<" + code) for vr, code in NUMBERS.items()} | {"AT": 2}


@dataclass(frozen=True)
class Layout:
    """How a transfer syntax lays out a dataset."""

    implicit: bool = False
    big_endian: bool = False
    deflated: bool = False

    @property
    def order(self) -> str:
        return ">" if self.big_endian else "<"


IMPLICIT, EXPLICIT = Layout(implicit=True), Layout()
_LAYOUTS: dict[str, Layout] = {
    ImplicitVRLittleEndian: IMPLICIT,
    ExplicitVRBigEndian: Layout(big_endian=True),
    DeflatedExplicitVRLittleEndian: Layout(deflated=True),
}


def layout_of(transfer_syntax: str) -> Layout:
    """Every compressed syntax is explicit little endian outside its pixel data."""
    return _LAYOUTS.get(transfer_syntax, EXPLICIT)


def swapped(data: bytes, vr: str) -> bytes:
    """A value in the other byte order."""
    size = _WORD_SIZES.get(vr, 1)
    if size == 1 or len(data) % size:
        return data
    words = array({2: "H", 4: "I", 8: "Q"}[size], data)
    words.byteswap()
    return words.tobytes()

"""Text to and from every DICOM character set (PS3.3 C.12.1.1.2, PS3.5 6.1).

Reading never fails and writing never gives `?`. pydicom does both with replacement characters, and
warns with the text itself, which is patient data.
"""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from anyascii import anyascii

ASCII = "ISO_IR 6"
LATIN_1 = "ISO_IR 100"
UTF_8 = "ISO_IR 192"

ESCAPE = b"\x1b"
# Where ISO 2022 returns to the first character set (PS3.5 6.1.2.5.3).
TEXT_DELIMITERS = "\r\n\t\f"
VALUE_DELIMITERS = "\\"
NAME_DELIMITERS = "\\^="


@dataclass(frozen=True)
class CodeElement:
    """A graphic set that an escape sequence puts in the low (G0) or high (G1) half of the code table."""

    escape: bytes
    codec: str
    high: bool = True
    width: int = 1
    # Python has the Japanese sets only inside EUC-JP, where a byte in front tells them apart.
    lead: bytes = b""

    def encode(self, character: str) -> bytes | None:
        try:
            data = character.encode(self.codec)
        except UnicodeEncodeError:
            return None
        code = data.removeprefix(self.lead)
        if not data.startswith(self.lead) or len(code) != self.width or min(code) < 0xA0:
            return None
        return code if self.high else bytes(byte & 0x7F for byte in code)

    def decode(self, data: bytes) -> str:
        if self.width == 1:
            return data.decode(self.codec, "replace")
        pairs = re.findall(rb"[\x00-\x20]|..?", data, re.DOTALL)
        whole = (p if p[0] <= 0x20 else self.lead + bytes(byte | 0x80 for byte in p) for p in pairs)
        return b"".join(whole).decode(self.codec, "replace")


_IR_6 = CodeElement(b"\x1b(B", "ascii", high=False)
_ROMAJI = CodeElement(b"\x1b(J", "ascii", high=False)
_ELEMENTS = {
    "6": _IR_6,
    "13": CodeElement(b"\x1b)I", "shift_jis"),
    "58": CodeElement(b"\x1b$)A", "gb2312", width=2),
    "87": CodeElement(b"\x1b$B", "euc_jp", high=False, width=2),
    "100": CodeElement(b"\x1b-A", "latin_1"),
    "101": CodeElement(b"\x1b-B", "iso8859_2"),
    "109": CodeElement(b"\x1b-C", "iso8859_3"),
    "110": CodeElement(b"\x1b-D", "iso8859_4"),
    "126": CodeElement(b"\x1b-F", "iso8859_7"),
    "127": CodeElement(b"\x1b-G", "iso8859_6"),
    "138": CodeElement(b"\x1b-H", "iso8859_8"),
    "144": CodeElement(b"\x1b-L", "iso8859_5"),
    "148": CodeElement(b"\x1b-M", "iso8859_9"),
    "149": CodeElement(b"\x1b$)C", "euc_kr", width=2),
    "159": CodeElement(b"\x1b$(D", "euc_jp", high=False, width=2, lead=b"\x8f"),
    "166": CodeElement(b"\x1b-T", "iso8859_11"),
    "203": CodeElement(b"\x1b-b", "iso8859_15"),
}
_BY_ESCAPE = {element.escape: element for element in (_ROMAJI, *_ELEMENTS.values())}
_PIECES = re.compile(rb"\x1b[\x20-\x2f]+[\x30-\x7e]|[\x80-\xff]+|[^\x1b\x80-\xff]+")
_STAND_ALONE = {UTF_8: "utf_8", "GB18030": "gb18030", "GBK": "gbk"}
_ALIASES = {"ISOIR192": UTF_8, "ISO2022IR192": UTF_8, "UTF8": UTF_8, "GB18030": "GB18030", "GBK": "GBK"}
_TERM = re.compile(r"ISO(2022)?IR(\d+)")
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or "\ufffd" for byte in range(0x80, 0xA0)}
# A stand-in must not split a value or a name, nor look like a wildcard or a lost character.
_UNSAFE = str.maketrans({"\\": "/", "^": "", "=": "-", "?": "", "*": ""})


@dataclass(frozen=True)
class Charset:
    """One value of Specific Character Set. Get it from `named` or `tolerant`."""

    name: str
    elements: tuple[CodeElement, ...] = ()
    codec: str = ""

    @property
    def declaration(self) -> list[str]:
        """The attribute's values. The default repertoire is declared by leaving the attribute out."""
        return [] if self.name == ASCII else self.name.split("\\")

    def fits(self, text: str) -> bool:
        return text.isascii() or all(map(self._holds, unicodedata.normalize("NFC", text)))

    def fit(self, text: str) -> str:
        """The text with whatever this set lacks transliterated: `Dvořák` is `Dvorák` in Latin-1."""
        if text.isascii() or all(map(self._holds, text)):
            return text
        composed = unicodedata.normalize("NFC", text)
        return "".join(c if self._holds(c) else _stand_in(c) for c in composed)

    def encode(self, text: str, delimiters: str = VALUE_DELIMITERS) -> bytes:
        text = self.fit(text)
        if self.codec or text.isascii():
            return text.encode(self.codec or "ascii")
        if len(self.elements) == 1:
            return text.encode(self.elements[0].codec)
        pieces = re.split(f"([{re.escape(delimiters)}])", text)
        return b"".join(map(self._encode_extended, pieces))

    def decode(self, data: bytes, delimiters: str = VALUE_DELIMITERS) -> str:
        if ESCAPE in data and not self.codec:
            return self._decode_extended(data, delimiters)
        if data.isascii():
            return data.decode("ascii")
        # Senders often declare nothing, or leave out the escape sequence of their only other set.
        codec = self.codec or next((e.codec for e in self.elements if e.high), "utf_8")
        if codec != "latin_1":
            with suppress(UnicodeDecodeError):
                return data.decode(codec)
            if codec != "utf_8":
                return data.decode(codec, "replace")
        return data.decode("latin_1").translate(_WINDOWS_1252)

    def _holds(self, character: str) -> bool:
        if character.isascii():
            return True
        if not self.codec:
            return any(element.encode(character) for element in self.elements)
        return bool(character.encode(self.codec, "ignore"))

    def _initial(self) -> tuple[CodeElement, CodeElement | None]:
        first = self.elements[0]
        return _ROMAJI if first is _ELEMENTS["13"] else _IR_6, first if first.high else None

    def _encode_extended(self, piece: str) -> bytes:
        """Text between delimiters, which starts and ends in the first character set."""
        low, high = first_low, first_high = self._initial()
        out = bytearray()
        for character in piece:
            element, code = first_low, character.encode("ascii", "ignore")
            if not code:
                element, code = next((e, c) for e in self.elements if (c := e.encode(character)))
            wanted_low = first_low if element.high else element
            if wanted_low is not low:
                # Many readers keep one current set, not two, so the high half is named again.
                out += wanted_low.escape
                low, high = wanted_low, None
            if element.high and element is not high:
                out += element.escape
                high = element
            out += code
        if low is not first_low:
            out += first_low.escape
        if first_high and high not in (None, first_high):
            out += first_high.escape
        return bytes(out)

    def _decode_extended(self, data: bytes, delimiters: str) -> str:
        low, high = _, first_high = self._initial()
        out = []
        for piece in _PIECES.findall(data):
            if piece[:1] == ESCAPE:
                element = _BY_ESCAPE.get(piece)
                if element:
                    low, high = (low, element) if element.high else (element, high)
            elif piece[0] > 0x7F:
                out.append((high or _ELEMENTS["100"]).decode(piece))
            else:
                out.append(low.decode(piece))
                if first_high and any(delimiter in out[-1] for delimiter in delimiters):
                    high = first_high
        return "".join(out)


@lru_cache(maxsize=128)
def named(name: str) -> Charset:
    """The character set of a declaration, in any usual spelling. Raises ValueError for an unknown one."""
    terms = [re.sub(r"[^A-Z0-9]", "", term.upper()) for term in name.split("\\")]
    for term in terms:
        if term in _ALIASES:
            return Charset(_ALIASES[term], codec=_STAND_ALONE[_ALIASES[term]])
    found = [_TERM.fullmatch(term or "ISOIR6") for term in terms]
    numbers = [match[2] for match in found if match and match[2] in _ELEMENTS]
    if len(numbers) != len(terms):
        raise ValueError(f"{name[:64]!r} is not a DICOM character set, such as {LATIN_1!r} or {UTF_8!r}")
    if _ELEMENTS[numbers[0]].width > 1:
        numbers.insert(0, "6")
    numbers = list(dict.fromkeys(numbers))
    elements = tuple(_ELEMENTS[number] for number in numbers)
    if len(numbers) == 1:
        return Charset(f"ISO_IR {numbers[0]}", elements)
    spelled = [f"ISO 2022 IR {number}" for number in numbers]
    return Charset("\\".join(spelled if terms[0] and len(terms) > 1 else ["", *spelled[1:]]), elements)


def tolerant(name: str, fallback: str = ASCII) -> Charset:
    """As `named`, but an empty or unknown declaration gives the fallback."""
    with suppress(ValueError):
        return named(name.strip() or fallback)
    return named(fallback)


def _stand_in(character: str) -> str:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return ""
    plain = anyascii(character).translate(_UNSAFE)
    # Some letters, the Cyrillic soft sign for one, rightly come to nothing.
    return plain or ("" if character.isalpha() else "_")

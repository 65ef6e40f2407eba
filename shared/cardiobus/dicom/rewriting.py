"""Writes an encoded dataset again, piece by piece, in another encoding or with some elements replaced."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from pydicom.datadict import dictionary_VR

from cardiobus.dicom import charsets
from cardiobus.dicom.elements import PIXEL_DATA, Encoding, LimitExceeded, Span, Walker, element_header
from cardiobus.dicom.representations import ITEM, ITEM_END, SEQUENCE_END, TEXTS, UNDEFINED_LENGTH

SPECIFIC_CHARACTER_SET = 0x00080005
MAX_TEXT_BYTES = 16 << 20

_BITS_ALLOCATED = 0x00280100
_PIXEL_REPRESENTATION = 0x00280103
_DELIMITERS = {
    **dict.fromkeys(("SH", "LO", "UC"), charsets.VALUE_DELIMITERS),
    **dict.fromkeys(("ST", "LT", "UT"), charsets.TEXT_DELIMITERS),
    "PN": charsets.NAME_DELIMITERS,
}
_WORD_CODES = {
    **dict.fromkeys(("US", "SS", "OW", "AT"), "H"),
    **dict.fromkeys(("UL", "SL", "FL", "OF", "OL"), "I"),
    **dict.fromkeys(("FD", "OD", "SV", "UV", "OV"), "Q"),
}

# Tags, and item numbers from 0, that lead to an element.
ElementPath = tuple[int, ...]


@dataclass
class _Scope:
    """What earlier elements of this dataset, or of those around it, say about later ones."""

    path: ElementPath = ()
    charset: str = ""
    signed: bool = False
    bits_allocated: int = 0


@dataclass
class Rewriter:
    walker: Walker
    target: Encoding
    to_utf8: bool = False
    # Write every element anew, even one that is in the target encoding already.
    thorough: bool = False
    # Asked about each element that is not a sequence; where it says yes, the value is left out.
    omit: Callable[[ElementPath, str, Span], bool] | None = None

    def dataset(self, spans: Iterable[Span], replacements: Mapping[int, Iterable[bytes]]) -> Iterator[bytes]:
        """`replacements` are whole elements in the target encoding; an empty one removes its tag."""
        pending = sorted(replacements, reverse=True)
        scope = _Scope()
        for span in spans:
            while pending and pending[-1] <= span.tag:
                yield from replacements[pending.pop()]
            self._note(span, scope)
            if span.tag not in replacements:
                yield from self._element(span, scope)
        while pending:
            yield from replacements[pending.pop()]

    def _note(self, span: Span, scope: _Scope) -> None:
        if span.tag == SPECIFIC_CHARACTER_SET and (span.length or 0) < 1024:
            scope.charset = self.walker.value(span).decode("latin-1").strip("\0 ")
        elif span.tag == _PIXEL_REPRESENTATION and span.length == 2:
            scope.signed = any(self.walker.value(span))
        elif span.tag == _BITS_ALLOCATED and span.length == 2:
            scope.bits_allocated = max(self.walker.value(span))

    def _element(self, span: Span, scope: _Scope) -> Iterator[bytes]:
        if span.tag & 0xFFFF == 0:
            return  # Group lengths are retired, and would no longer be true.
        unchanged = span.encoding == self.target and (span.vr or self.target.implicit)
        if unchanged and not (self.to_utf8 or self.omit or self.thorough):
            yield from self.walker.chunks(span.start, self.walker.end_of(span))
            return
        vr = vr_of_span(span, signed=scope.signed)
        if vr == "SQ":
            yield from self._sequence(span, scope)
        elif self.omit and self.omit((*scope.path, span.tag), vr, span):
            yield element_header(span.tag, vr, 0, self.target)
        elif span.length is None:
            yield element_header(span.tag, "OB", UNDEFINED_LENGTH, self.target)
            yield from self.walker.chunks(span.value_start, self.walker.end_of(span))
        elif self.to_utf8 and (vr in _DELIMITERS or span.tag == SPECIFIC_CHARACTER_SET):
            value = self._as_utf8(span, vr, scope)
            yield element_header(span.tag, vr, len(value), self.target) + value
        else:
            yield element_header(span.tag, vr, span.length + span.length % 2, self.target)
            yield from value_chunks(self.walker, span, vr, self.target.little, scope.bits_allocated)
            if span.length % 2:
                yield b" " if vr in TEXTS and vr != "UI" else b"\0"

    def _sequence(self, span: Span, scope: _Scope) -> Iterator[bytes]:
        yield element_header(span.tag, "SQ", UNDEFINED_LENGTH, self.target)
        for number, item in enumerate(self.walker.children(span)):
            inner = replace(scope, path=(*scope.path, span.tag, number))
            yield element_header(ITEM, "", UNDEFINED_LENGTH, self.target)
            for child in self.walker.children(item):
                self._note(child, inner)
                yield from self._element(child, inner)
            yield element_header(ITEM_END, "", 0, self.target)
        yield element_header(SEQUENCE_END, "", 0, self.target)

    def _as_utf8(self, span: Span, vr: str, scope: _Scope) -> bytes:
        if span.tag == SPECIFIC_CHARACTER_SET:
            return charsets.UTF_8.encode()
        if (span.length or 0) > MAX_TEXT_BYTES:
            raise LimitExceeded(f"A text value is longer than {MAX_TEXT_BYTES >> 20} MiB")
        delimiters = _DELIMITERS[vr]
        text = charsets.tolerant(scope.charset).decode(self.walker.value(span), delimiters)
        value = text.rstrip("\0 ").encode()
        return value + b" " * (len(value) % 2)


def vr_of_span(span: Span, *, signed: bool = False) -> str:
    """The VR as given, else the dictionary's, with its choices settled as in PS3.5 A.1."""
    if span.length is None and span.vr in ("", "UN") and span.tag != PIXEL_DATA:
        return "SQ"
    if span.vr:
        return span.vr
    if span.tag >> 16 & 1:
        return "LO" if 0x10 <= span.tag & 0xFFFF <= 0xFF else "UN"
    try:
        vr = dictionary_VR(span.tag)
    except KeyError:
        return "UN"
    if vr == "US or SS":
        return "SS" if signed else "US"
    return "OW" if "OW" in vr else vr


def value_chunks(
    walker: Walker, span: Span, vr: str, little: bool, bits_allocated: int = 0
) -> Iterator[bytes]:
    """An element's value in the byte order asked for."""
    code = _WORD_CODES.get(vr) if span.encoding.little != little else None
    if code and span.tag == PIXEL_DATA:
        code = {32: "I", 64: "Q"}.get(bits_allocated, code)
    for chunk in walker.chunks(span.value_start, walker.end_of(span)):
        yield swap_bytes(chunk, code) if code else chunk


def swap_bytes(data: bytes, code: str) -> bytes:
    words = array(code)
    whole = len(data) - len(data) % words.itemsize
    words.frombytes(data[:whole])
    words.byteswap()
    return words.tobytes() + data[whole:]

"""From a message's bytes to its text. This comes before splitting: Japanese holds delimiter bytes."""

import codecs
import re

from cardiobus.hl7.errors import Condition, Hl7Error

DEFAULT_CODEC = "cp1252"

# HL7 table 0211. What is declared as Latin-1 often holds the quotes and dashes of Windows-1252.
_TABLE_0211 = {
    "8859/1": DEFAULT_CODEC,
    **{f"8859/{part}": f"iso8859_{part}" for part in (2, 3, 4, 5, 6, 7, 8, 9, 15)},
    "ASCII": "ascii",
    "ISO IR6": "ascii",
    "ISO IR14": "shift_jis",
    "ISO IR87": "iso2022_jp_ext",
    "ISO IR159": "iso2022_jp_ext",
    "GB 18030-2000": "gb18030",
    "KS X 1001": "cp949",
    "BIG-5": "cp950",
    "UNICODE": "utf-8",
    "UNICODE UTF-8": "utf-8",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"M\0S\0H\0", "utf-16-le"),
    (b"\0M\0S\0H", "utf-16-be"),
)
_JAPANESE_SHIFT = re.compile(rb"\x1b(\$[@B]|\$\(D|\([IJ])")
_HEADER = re.compile(rb"MSH[^\r\n]{1,4000}")
_CHARACTER_SET_FIELD = 18


def codec_named(name: str) -> str | None:
    """Python's codec for a name from table 0211 or a common one such as `windows-1250`."""
    name = name.strip().upper()
    if name in _TABLE_0211:
        return _TABLE_0211[name]
    try:
        # Encoding a text refuses what is no character set: base64, zlib and the like.
        if "MSH|".encode(name) != b"MSH|":
            return None
        codec = codecs.lookup(name).name
    except (LookupError, ValueError):
        return None
    if codec in ("idna", "unicode-escape", "raw-unicode-escape"):
        return None
    return DEFAULT_CODEC if codec == "iso8859-1" else codec


def marked_codec(data: bytes) -> str | None:
    """UTF-16 or UTF-32, where the first bytes show it."""
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), None)


def decode(data: bytes, default: str = DEFAULT_CODEC) -> tuple[str, str]:
    """The text, and the codec for its hexadecimal escapes. MSH-18 is often wrong, so the bytes come first."""
    data = data.removeprefix(codecs.BOM_UTF8)
    if marked := marked_codec(data):
        candidates = [marked]
    elif data.isascii() and _JAPANESE_SHIFT.search(data):
        candidates = ["iso2022_jp_ext"]
    elif data.isascii():
        return data.decode("ascii"), next(
            (c for c in _declared(data) if c not in ("ascii", "utf-8")), default
        )
    else:
        candidates = ["utf-8", *_declared(data), default]
    for codec in candidates:
        try:
            return data.decode(codec), default if marked else codec
        except UnicodeError as error:
            offset = getattr(error, "start", 0)
    raise Hl7Error(
        Condition.DATA_TYPE_ERROR,
        f"byte {offset + 1} is not valid {candidates[-1]}: "
        "name the character set in MSH-18, or set this sender's charset",
        ("MSH", 1, _CHARACTER_SET_FIELD),
    )


def _declared(data: bytes) -> list[str]:
    header = _HEADER.search(data, 0, 8000)
    if header is None:
        return []
    line = header.group().decode("latin-1")
    # A two-byte character earlier in the header may hold the separator's byte and so shift the field.
    start = _CHARACTER_SET_FIELD - 1
    fields = line.split(line[3])[start : start + (1 if line.isascii() else 8)]
    names = (name for field in fields for name in field.split(line[5:6] or "~"))
    return [codec for name in names if name and (codec := codec_named(name))]

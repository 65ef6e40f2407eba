"""A CSV file as spreadsheets save it: its encoding, its separator, and where the header is."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

SEPARATORS = ",;\t|"
ROWS_ABOVE_HEADER = 50
MOST_CELLS = 5_000_000
# As many as a spreadsheet has columns.
MOST_CELLS_IN_A_ROW = 16_384
_HEAD_CHARACTERS = 256 * 1024
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NAMED_SEPARATOR = re.compile(r'"?sep=(.)"?[\r\n]', re.IGNORECASE)
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\x1a]")
_FORMULA_TEXT = re.compile(r'="([^"]*)"')


@dataclass(frozen=True)
class Row:
    number: int
    """As the spreadsheet counts."""
    cells: list[str]


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is only the likeliest one."""
    if data.startswith(_WORKBOOKS):
        raise ValueError("this is a workbook or an archive; save the sheet as CSV")
    if known := _marked(data) or encoding:
        try:
            return data.decode(known), False
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not valid {known}; name the right one with --encoding"
            ) from None
    try:
        return data.decode("utf-8"), False
    except UnicodeDecodeError as error:
        # Read as a code page, the rest of the file would come out garbled.
        if not data.decode("utf-8", "ignore").isascii():
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not UTF-8, but other text in the file is; mend it, or give --encoding"
            ) from None
    try:
        return data.decode("cp1252"), True
    except UnicodeDecodeError:
        raise ValueError("it is neither UTF-8 nor Windows-1252; name its encoding with --encoding") from None


def rows(text: str, score: Callable[[list[str]], int]) -> Iterator[Row]:
    """The header, then each row that is not empty. The header is the early row with the highest score."""
    if max(map(text.count, SEPARATORS)) > MOST_CELLS:
        raise ValueError(f"it has more than {MOST_CELLS} cells; split it")
    named = _NAMED_SEPARATOR.match(text)
    candidates = [
        (score(row.cells), -row.number, separator)
        for separator in (named[1] if named else SEPARATORS)
        for row in _head(text, separator)
    ]
    best, negated_number, separator = max(candidates, default=(0, 0, ""))
    if not best:
        raise ValueError(
            f"none of the first {ROWS_ABOVE_HEADER} rows is a header with a column for the patient ID; "
            'call it "Patient ID", or use --column "YOUR NAME=PatientID"'
        )
    return (row for row in _rows(text, separator) if row.number >= -negated_number and any(row.cells))


def _head(text: str, separator: str) -> Iterator[Row]:
    try:
        yield from islice(_rows(text[:_HEAD_CHARACTERS], separator), ROWS_ABOVE_HEADER)
    except ValueError:
        return


def _rows(text: str, separator: str) -> Iterator[Row]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=""):
            taken.append(line)
            yield line

    number = 0
    try:
        for number, cells in enumerate(
            csv.reader(lines(), delimiter=separator, skipinitialspace=True), start=1
        ):
            if len(taken) > 1 and not _is_well_quoted(taken, separator):
                raise ValueError(f"row {number} opens a quote that it does not close")
            if len(cells) > MOST_CELLS_IN_A_ROW:
                raise ValueError(f"row {number} has more than {MOST_CELLS_IN_A_ROW} cells")
            taken.clear()
            yield Row(number, [_cleaned(cell) for cell in cells])
    except csv.Error as error:
        raise ValueError(f"row {number + 1} cannot be read ({error}); is a quote not closed?") from None


def _is_well_quoted(lines: list[str], separator: str) -> bool:
    """A cell may have several lines, but so has one whose stray quote swallows the rows below it."""
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _cleaned(cell: str) -> str:
    """Without padding, and without what makes a spreadsheet keep leading zeros."""
    cell = cell.strip() if cell.isascii() and "\x1a" not in cell else _normal(cell)
    if found := _FORMULA_TEXT.fullmatch(cell):
        return found[1].strip()
    return cell[1:] if cell[:1] == "'" and cell[1:2].isdigit() else cell


def _normal(cell: str) -> str:
    return unicodedata.normalize(
        "NFC", _INVISIBLE.sub("", cell).replace("\xa0", " ").replace("\u202f", " ")
    ).strip()


def _marked(data: bytes) -> str | None:
    if marked := next((codec for mark, codec in _MARKS if data.startswith(mark)), None):
        return marked
    # UTF-16 without a mark: every other byte of Latin text is zero.
    start = data[:400]
    for codec, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) * 2 > len(zeros) and start.count(0) < zeros.count(0) * 1.2:
            return codec
    return None

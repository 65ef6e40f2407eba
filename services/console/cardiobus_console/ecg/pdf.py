"""Sheets as a vector PDF that asks to be printed at its own size."""

import io
from collections.abc import Container, Iterable
from functools import cache
from importlib.resources import files

from anyascii import anyascii
from reportlab.lib.colors import HexColor
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from cardiobus_console.ecg.shapes import Lines, Sheet, Text

REGULAR, BOLD = "Roboto-Regular", "Roboto-Bold"
ROUND_JOIN = 1


def to_pdf(sheets: Iterable[Sheet]) -> bytes:
    glyphs = _load_fonts()
    output = io.BytesIO()
    canvas = Canvas(output, pageCompression=1)
    canvas.setCreator("cardiobus")
    canvas.setViewerPreference("PrintScaling", "None")
    for sheet in sheets:
        canvas.setTitle(_printable(sheet.title, glyphs))
        canvas.setPageSize((sheet.width * mm, sheet.height * mm))
        canvas.scale(mm, mm)
        canvas.setLineJoin(ROUND_JOIN)
        for shape in sheet.shapes:
            if isinstance(shape, Text):
                _write(canvas, shape, sheet.height, glyphs)
            else:
                _stroke(canvas, shape, sheet.height)
        canvas.showPage()
    canvas.save()
    return output.getvalue()


@cache
def _load_fonts() -> Container[int]:
    """Embedded, because PDF's built-in fonts end at Latin-1. Returns the characters that they have."""
    fonts = [TTFont(name, str(files("font_roboto") / "files" / f"{name}.ttf")) for name in (REGULAR, BOLD)]
    for font in fonts:
        registerFont(font)
    return frozenset(fonts[0].face.charToGlyph)


def _stroke(canvas: Canvas, lines: Lines, height: float) -> None:
    if not lines.runs:
        return
    canvas.setStrokeColor(HexColor(lines.colour))
    canvas.setLineWidth(lines.width)
    # Written directly: reportlab's path object takes five times as long over 100,000 points.
    for run in lines.runs:
        first, *rest = (f"{x:.3f} {height - y:.2f}" for x, y in run)
        canvas.addLiteral(f"{first} m " + "".join(f"{point} l\n" for point in rest))
    canvas.addLiteral("S")


def _write(canvas: Canvas, text: Text, height: float, glyphs: Container[int]) -> None:
    canvas.setFillColor(HexColor(text.colour))
    canvas.setFont(BOLD if text.bold else REGULAR, text.size)
    write = canvas.drawRightString if text.anchor == "end" else canvas.drawString
    write(text.x, height - text.y, _printable(text.content, glyphs))


def _printable(words: str, glyphs: Container[int]) -> str:
    """Letters that the font lacks are transliterated rather than printed as boxes."""
    return "".join(" " if not c.isprintable() else c if ord(c) in glyphs else anyascii(c) for c in words)

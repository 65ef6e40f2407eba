"""A sheet as SVG. One user unit is one millimetre, and nothing in it is script or style."""

from html import escape

from cardiobus_console.ecg.shapes import Lines, Sheet, Text


def to_svg(sheet: Sheet) -> str:
    width, height = f"{sheet.width:g}", f"{sheet.height:g}"
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" '
            f'viewBox="0 0 {width} {height}" role="img" font-family="Roboto, Helvetica, Arial, sans-serif">',
            f"<title>{_escaped(sheet.title)}</title>",
            f'<rect width="{width}" height="{height}" fill="#fff"/>',
            *(_text(shape) if isinstance(shape, Text) else _lines(shape) for shape in sheet.shapes),
            "</svg>",
        ]
    )


def _lines(lines: Lines) -> str:
    path = " ".join("M" + " L".join(f"{x:.3f},{y:.2f}" for x, y in run) for run in lines.runs)
    lead = f' data-lead="{_escaped(lines.label)}"' if lines.label else ""
    return (
        f'<path class="{lines.role}"{lead} fill="none" stroke="{lines.colour}" stroke-width="{lines.width}" '
        f'stroke-linejoin="round" d="{path}"/>'
    )


def _text(text: Text) -> str:
    weight = ' font-weight="bold"' if text.bold else ""
    return (
        f'<text x="{text.x:.2f}" y="{text.y:.2f}" font-size="{text.size}" fill="{text.colour}" '
        f'text-anchor="{text.anchor}"{weight}>{_escaped(text.content)}</text>'
    )


def _escaped(words: str) -> str:
    """XML cannot hold control characters or lone surrogates, even escaped."""
    return escape("".join(c if c.isprintable() or c == "\u00a0" else " " for c in words))

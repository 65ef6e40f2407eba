"""A recording as SVG or PDF."""

from itertools import chain

from cardiobus.errors import Cause, Refused
from cardiobus_console.ecg import Layout, sheet
from cardiobus_console.ecg.layout import Page, paginate
from cardiobus_console.ecg.recording import Recording
from cardiobus_console.ecg.svg import to_svg


def page_titles(recording: Recording, layout: Layout) -> list[str]:
    return [
        (page.label or "Recording") + (f" from {page.start_s:g} s" if page.start_s else "")
        for page in _pages(recording, layout)
    ]


def as_svg(recording: Recording, layout: Layout, page: int) -> str:
    """One page, counted from 1."""
    pages = _pages(recording, layout)
    if not 1 <= page <= len(pages):
        raise Refused(f"There is no page {page}; the recording has {len(pages)}.", Cause.NOT_FOUND)
    return to_svg(sheet.draw(recording, pages, page - 1, paper=False))


def as_pdf(recording: Recording, layout: Layout) -> bytes:
    from cardiobus_console.ecg.pdf import to_pdf  # reportlab is large, and most visits never print

    pages = _pages(recording, layout)
    sheets = (sheet.draw(recording, pages, index, paper=True) for index in range(len(pages)))
    return to_pdf(chain(sheets, sheet.continued_findings(recording)))


def _pages(recording: Recording, layout: Layout) -> list[Page]:
    return paginate(recording.groups, columns=layout is Layout.COLUMNS)

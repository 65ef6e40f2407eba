"""CSV downloads that open rightly in a spreadsheet, where users' text must stay text."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from fastapi.responses import StreamingResponse

_FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_A_CHUNK = 500


def download(name: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> StreamingResponse:
    chunks = _chunks(chain([headings], rows))
    # Taken now, so that a service that is away gives an error and not an empty file. The mark tells Excel
    # that this is UTF-8.
    first = "\ufeff" + next(chunks)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(chain([first], chunks), media_type="text/csv", headers=headers)


def _chunks(rows: Iterator[Sequence[object]]) -> Iterator[str]:
    while batch := list(islice(rows, _ROWS_A_CHUNK)):
        text = io.StringIO()
        csv.writer(text).writerows(map(_cell, row) for row in batch)
        yield text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = "; ".join(map(str, value))
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value

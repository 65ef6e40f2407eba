"""Printing for people and for programs. Users' text is never markup or a terminal code."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_UNWRAPPED = 10_000


def printable(value: Any) -> str:
    text = "" if value is None else str(value)
    return "".join(character if character.isprintable() else " " for character in text)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=str))


def print_result(result: Any, as_json: bool, sentence: str) -> None:
    if as_json:
        print_json(result)
    else:
        print(printable(sentence))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]], empty: str = "Nothing here.") -> None:
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if table.row_count:
        Console(width=None if sys.stdout.isatty() else _UNWRAPPED).print(table)
    else:
        print(empty)


def progress() -> Progress:
    """A progress bar on standard error, so that standard output stays clean."""
    return Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True))

import codecs
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from cardiobus_cli.api import Api
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.importing.dates import DateOrder
from cardiobus_cli.output import AsJson, print_json, printable

orders = group("orders")


@orders.command("import")
def import_orders(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, or folders to search.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check everything and keep nothing.")] = False,
    date_order: Annotated[
        DateOrder | None, typer.Option(case_sensitive=False, help="How a CSV file means 01/02/2026.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="A CSV file's encoding, such as cp1250.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADING=MEANING", help='A CSV column\'s meaning: "Case=AdmissionID".'),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Import orders from .wl, HL7 and CSV files. Importing a file again makes no second order."""
    # Imported late, so that the other `orders` commands start quickly.
    from cardiobus_cli.importing import run, spreadsheets

    options = spreadsheets.Options(
        now=datetime.now(settings_of(context).zone),
        encoding=_encoding(encoding),
        date_order=date_order,
        headings=dict(map(_heading, column or [])),
        ask_date_order=_ask_date_order if sys.stdin.isatty() and not as_json else None,
    )
    tally = run.import_files(Api.of(context), paths, options, dry_run=dry_run)
    if as_json:
        print_json(tally.as_json())
    else:
        for line in tally.complaints():
            print(printable(line), file=sys.stderr)
        print(tally.sentence())
    if tally.errors:
        raise typer.Exit(1)


def _encoding(name: str | None) -> str | None:
    try:
        b"order".decode(name or "ascii", "ignore")
    except (LookupError, ValueError):
        raise typer.BadParameter(f"{name!r} is no known encoding.", param_hint="--encoding") from None
    return name and codecs.lookup(name).name


def _heading(given: str) -> tuple[str, str]:
    from cardiobus_cli.importing.columns import column

    heading, equals, meaning = given.rpartition("=")
    if not equals or (meaning and column(meaning, {}) is None):
        wrong = f"{given!r} is not HEADING=MEANING, with a DICOM keyword or a known heading as the meaning."
        raise typer.BadParameter(wrong, param_hint="--column")
    return heading, meaning


def _ask_date_order(doubt: str) -> DateOrder:
    print(f"{printable(doubt)}.", file=sys.stderr)
    while True:
        answer = typer.prompt("Date order (dmy, mdy or ymd)", err=True).strip().lower()
        if answer in set(DateOrder):
            return DateOrder(answer)

"""The root of the command line, and the configuration that its commands share."""

from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from cardiobus import __version__
from cardiobus.settings import Settings
from cardiobus.settings.loading import find_file, load

app = typer.Typer(
    name="cardiobus",
    no_args_is_help=True,
    add_completion=False,
    # The boxed help shows a flag as if it took a value.
    rich_markup_mode=None,
    # Its tracebacks show local variables, which hold patient data and secrets.
    pretty_exceptions_enable=False,
)


@cache
def group(name: str) -> typer.Typer:
    """The command with that name, for adding subcommands. Its help is its callback's docstring."""
    commands = typer.Typer()
    app.add_typer(commands, name=name)
    return commands


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cardiobus {__version__}")
        raise typer.Exit


@app.callback()
def root(
    context: typer.Context,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: $CARDIOBUS_CONFIG, else cardiobus.toml if it is here."),
    ] = None,
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The DICOM backbone of a cardiology department."""
    context.obj = find_file(config)


def config_file(context: typer.Context) -> Path | None:
    file: Path | None = context.obj
    return file


def settings_of(context: typer.Context) -> Settings:
    return load(config_file(context))

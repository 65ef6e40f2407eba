from typing import Annotated

import typer

from cardiobus.errors import Refused
from cardiobus_cli.api import Api
from cardiobus_cli.app import group
from cardiobus_cli.output import AsJson, print_json, printable

worklist = group("worklist")


@worklist.callback()
def about() -> None:
    """Find out why a device shows the patients it shows."""


@worklist.command()
def explain(
    context: typer.Context,
    device: Annotated[str, typer.Argument(help="Its AE title.")],
    keys: Annotated[
        list[str] | None,
        typer.Option("--key", "-k", help="KEYWORD=VALUE, to try instead of its last query; may be repeated."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a device's last query again, and say which key shuts out which near misses."""
    if any("=" not in key for key in keys or ()):
        raise Refused("Write a key as KEYWORD=VALUE, such as Modality=ECG.")
    given = dict(key.split("=", 1) for key in keys) if keys else None
    found = Api.of(context).post("/api/worklist/explain", {"device": device, "keys": given})
    if as_json:
        print_json(found)
        return
    asked = ", ".join(f"{keyword}={value}" for keyword, value in found["keys"].items())
    print(printable(f"{device} searches the {found['search']} with {asked or 'no keys'}."))
    print(printable(found["summary"]))
    others = [miss["sentence"] for miss in found["near_misses"] if miss["sentence"] not in found["summary"]]
    if others:
        print("Also left out:")
    for sentence in others:
        print(printable(f"  {sentence}"))

from typing import Annotated

import typer

from cardiobus.errors import Refused
from cardiobus.messages.routing import SERVICES
from cardiobus_cli.app import app, config_file, settings_of


@app.command()
def serve(context: typer.Context, name: Annotated[str, typer.Argument(help=", ".join(SERVICES))]) -> None:
    """Start one service, which finds the others through RabbitMQ."""
    from cardiobus_cli import process

    if name not in SERVICES:
        raise Refused(f"There is no service {name}. The services are {', '.join(SERVICES)}.")
    if not settings_of(context).broker_url:
        raise Refused("A service on its own needs broker_url. To start them all here, use `cardiobus run`.")
    process.serve([name], config_file(context))

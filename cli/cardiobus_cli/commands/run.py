import typer

from cardiobus.messages.routing import SERVICES
from cardiobus_cli.app import app, config_file


@app.command()
def run(context: typer.Context) -> None:
    """Start every service in this process."""
    from cardiobus_cli import process

    process.serve(SERVICES, config_file(context))

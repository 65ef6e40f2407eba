import secrets
import shutil
import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from cardiobus.errors import Refused
from cardiobus_cli.app import app
from cardiobus_cli.output import AsJson
from cardiobus_cli.waiting import wait_interruptibly
from cardiobus_modality.checklist import Checklist

if TYPE_CHECKING:
    from cardiobus_cli.demo.department import Department


@app.command()
def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Stay up afterwards, for a look at the console.")
    ] = False,
    folder: Annotated[
        Path | None, typer.Option(help="A new folder that keeps the data. Default: a temporary one.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Play a morning in a cardiology department, on a system of its own with fictitious patients."""
    from cardiobus_cli.demo.department import opened
    from cardiobus_cli.demo.morning import Morning
    from cardiobus_cli.rehearsal import conclude, show

    def say(text: str) -> None:
        print(text, file=sys.stderr if as_json else sys.stdout, flush=True)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    checklist = Checklist(None if as_json else show)
    with ExitStack() as running:
        home = (
            _new(folder) if folder else Path(running.enter_context(TemporaryDirectory(prefix="cardiobus-")))
        )
        say("Starting cardiobus in one process, on this machine only")
        department = running.enter_context(opened(home, usual_ports=keep))
        Morning(department, checklist, lambda title: say(f"\n{title}")).play()
        conclude(checklist, as_json)
        if not keep:
            say("To keep it running and open the console: make demo KEEP=1, or cardiobus demo --keep")
            return
        with suppress(KeyboardInterrupt):
            sys.stdout.flush()
            say(_invitation(department))
            wait_interruptibly(department.process.wait)


def _new(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise Refused(
            f"{folder} is not empty. Name a new folder, so that the demo's patients meet no others."
        )
    return folder.absolute()


def _invitation(department: "Department") -> str:
    password = secrets.token_urlsafe(12)
    department.api.post("/api/users", {"name": "demo", "role": "admin", "password": password})
    settings = department.settings
    # After `make demo` it is in .venv, and not on the PATH.
    command = "cardiobus" if shutil.which("cardiobus") else Path(sys.executable).with_name("cardiobus")
    return (
        f"\nConsole   {settings.http.base_url}\n"
        f"User      demo\n"
        f"Password  {password}\n"
        f"DICOM     {settings.dicom.ae_title} on port {settings.dicom.port}\n"
        f"HL7       port {settings.hl7.port}\n"
        f"Try       {command} --config {department.config} "
        "simulate maclink --title CART1 --patient-id DEMO-105\n"
        "Ctrl-C stops it."
    )

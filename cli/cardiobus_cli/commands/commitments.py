from typing import Annotated

import typer

from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.output import AsJson, print_json, print_result, print_table, printable
from cardiobus_cli.times import local_time

commitments = group("commitments")

Id = Annotated[str, typer.Argument(metavar="ID", help="As `commitments list` shows it.")]
_OUTCOMES = {
    None: "awaited",
    0x0000: "committed",
    0x0110: "0110 damaged or unreadable",
    0x0112: "0112 never arrived",
    0x0119: "0119 stored under another SOP class",
}


@commitments.callback()
def about() -> None:
    """List storage commitments, and retry or give up on a report."""


@commitments.command("list")
def list_commitments(
    context: typer.Context,
    study: Annotated[str | None, typer.Option(help="A Study Instance UID.")] = None,
    device: Annotated[str | None, typer.Option(help="An AE title.")] = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those not yet reported.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=1000)] = 50,
    as_json: AsJson = False,
) -> None:
    """List commitments, newest first."""
    api = Api.of(context)
    page = api.get("/api/commitments", study_instance_uid=study, device=device, open=only_open, limit=limit)
    if as_json:
        print_json(page)
        return
    zone = settings_of(context).zone
    columns = ("device", "state", "objects", "committed", "failed", "id", "last_error")
    print_table(
        ["Requested", "Device", "State", "Objects", "Committed", "Failed", "ID", "Last fault"],
        ([local_time(one["requested_at"], zone), *(one[name] for name in columns)] for one in page["items"]),
        empty="No commitments.",
    )


@commitments.command()
def show(context: typer.Context, commitment_id: Id, as_json: AsJson = False) -> None:
    """Show the outcome for each object."""
    found = Api.of(context).get(f"/api/commitments/{segment(commitment_id)}")
    if as_json:
        print_json(found)
        return
    print(printable(f"Transaction {found['transaction_uid']} of {found['device']}: {found['state']}"))
    print_table(
        ["SOP Instance UID", "Outcome"],
        ([one["sop_instance_uid"], _OUTCOMES[one["outcome"]]] for one in found["outcomes"]),
    )


@commitments.command()
def retry(context: typer.Context, commitment_id: Id, as_json: AsJson = False) -> None:
    """Check and report now, also if it was reported or abandoned before."""
    found = Api.of(context).post(f"/api/commitments/{segment(commitment_id)}/retry")
    print_result(found, as_json, f"Reporting to {found['device']} again.")


@commitments.command()
def abandon(context: typer.Context, commitment_id: Id, as_json: AsJson = False) -> None:
    """Stop trying to report, as for a device that has been taken away."""
    found = Api.of(context).post(f"/api/commitments/{segment(commitment_id)}/abandon")
    print_result(found, as_json, f"{found['device']} will not get this report.")

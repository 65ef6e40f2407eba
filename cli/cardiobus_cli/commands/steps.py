from typing import Annotated

import typer

from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.output import AsJson, print_json, print_result, print_table
from cardiobus_cli.times import local_time

steps = group("steps")


@steps.callback()
def about() -> None:
    """List performed procedure steps, and close one that a device abandoned."""


@steps.command("list")
def list_steps(
    context: typer.Context,
    study: Annotated[str | None, typer.Option(help="A Study Instance UID.")] = None,
    patient_id: Annotated[str | None, typer.Option(help="A patient ID.")] = None,
    device: Annotated[str | None, typer.Option(help="An AE title.")] = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those in progress.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=1000)] = 50,
    as_json: AsJson = False,
) -> None:
    """List steps, newest first."""
    page = Api.of(context).get(
        "/api/steps",
        study_instance_uid=study,
        patient_id=patient_id,
        device=device,
        status="IN PROGRESS" if only_open else None,
        limit=limit,
    )
    if as_json:
        print_json(page)
        return
    zone = settings_of(context).zone
    print_table(
        ["Started", "Device", "Status", "Patient", "Name", "Objects", "Step UID"],
        (
            [
                local_time(step["started_at"], zone),
                step["device"],
                step["status"],
                step["patient"]["id"],
                step["patient_name"],
                step["objects"],
                step["instance_uid"],
            ]
            for step in page["items"]
        ),
        empty="No steps.",
    )


@steps.command()
def show(context: typer.Context, uid: str, _as_json: AsJson = False) -> None:
    """Print a step with all its attributes, as JSON."""
    print_json(Api.of(context).get(f"/api/steps/{segment(uid)}"))


@steps.command()
def close(
    context: typer.Context,
    uid: str,
    completed: Annotated[
        bool, typer.Option("--completed", help="The procedure was done; otherwise it is offered again.")
    ] = False,
    reason: Annotated[str, typer.Option(help="Kept with the step and in the audit trail.")] = "",
    as_json: AsJson = False,
) -> None:
    """Finish a step that its device abandoned."""
    step = Api.of(context).post(
        f"/api/steps/{segment(uid)}/close", {"completed": completed, "reason": reason}
    )
    print_result(step, as_json, f"The step of {step['device']} is now {step['status'].lower()}.")

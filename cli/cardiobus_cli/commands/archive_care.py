import time
from typing import Annotated, Any

import typer
from rich.filesize import decimal

from cardiobus.errors import Refused
from cardiobus_cli.api import Api
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.output import AsJson, print_json, print_result, print_table, progress
from cardiobus_cli.times import local_time

archive = group("archive")

Study = Annotated[str, typer.Option(help="Only this Study Instance UID.", show_default=False)]
_VERIFICATIONS = "/api/longterm/verifications"
_POLL_SECONDS = 0.3
_LONGEST_POLL_SECONDS = 10


@archive.command()
def verify(
    context: typer.Context,
    pace: Annotated[float | None, typer.Option(min=0, help="Megabytes a second; 0 is no limit.")] = None,
    repair: Annotated[bool, typer.Option(help="Fetch damaged and missing files from the PACS.")] = True,
    last: Annotated[bool, typer.Option("--last", help="Show the latest pass and start none.")] = False,
    as_json: AsJson = False,
) -> None:
    """Re-read every file, and report damaged, missing and stray ones. It goes on if you stop waiting."""
    api = Api.of(context)
    if last:
        found = api.get(f"{_VERIFICATIONS}/latest")
    else:
        found = _await_end(api, api.post(_VERIFICATIONS, {"megabytes_per_second": pace, "repair": repair}))
    if as_json:
        print_json(found)
    else:
        _print_verification(found, local_time(found["finished_at"], settings_of(context).zone))
    if found["faults"]:
        raise typer.Exit(1)


@archive.command()
def copies(
    context: typer.Context,
    study: Study = "",
    unfinished: Annotated[bool, typer.Option("--unfinished", help="Only what is not yet safe.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=1000)] = 50,
    as_json: AsJson = False,
) -> None:
    """Show how far each study has come on its way to the PACS."""
    api = Api.of(context)
    page = api.get("/api/longterm/copies", study_instance_uid=study, unfinished=unfinished, limit=limit)
    if as_json:
        print_json(page)
        return
    columns = ("study_instance_uid", "device", "queued", "sent", "committed", "purged", "last_error")
    print_table(
        ["Study UID", "PACS", "Queued", "Sent", "Committed", "Purged", "Last fault"],
        ([one[name] for name in columns] for one in page["items"]),
        empty="No copies.",
    )


@archive.command()
def forward(context: typer.Context, study: Study = "", as_json: AsJson = False) -> None:
    """Apply the forwarding rules to what is already stored, and retry now whatever has failed."""
    done = Api.of(context).post("/api/longterm/forward", {"study_instance_uid": study})
    print_result(done, as_json, f"Queued {_amount(done)}.")


@archive.command()
def purge(
    context: typer.Context,
    study: Annotated[
        str, typer.Option(help="This Study Instance UID, whatever its age.", show_default=False)
    ] = "",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count.")] = False,
    as_json: AsJson = False,
) -> None:
    """Remove local files that the PACS has committed, as far as the age and the watermark call for it."""
    done = Api.of(context).post("/api/longterm/purge", {"study_instance_uid": study, "dry_run": dry_run})
    waiting = f" {done['unconfirmed']} more wait for the PACS to confirm them." if done["unconfirmed"] else ""
    print_result(done, as_json, f"{'Would purge' if dry_run else 'Purged'} {_amount(done)}.{waiting}")
    if kept := done["not_returned"]:
        raise Refused(f"Kept {kept} that the PACS did not give back. See `cardiobus archive copies`.")


@archive.command()
def recall(context: typer.Context, study_uid: str, as_json: AsJson = False) -> None:
    """Bring a study's purged objects back from the PACS."""
    done = Api.of(context).post("/api/longterm/recall", {"study_instance_uid": study_uid})
    print_result(done, as_json, f"Recalled {_amount(done)}.")


def _amount(counted: dict[str, int]) -> str:
    return (
        f"{counted['objects']} object{'' if counted['objects'] == 1 else 's'} ({decimal(counted['bytes'])})"
    )


def _await_end(api: Api, found: Any) -> Any:
    pause = _POLL_SECONDS
    with progress() as bar:
        task = bar.add_task("Verifying", total=found["total"])
        while not found["finished_at"]:
            time.sleep(pause)
            # Each look is an audit record, and a pass may take days.
            pause = min(pause * 1.2, _LONGEST_POLL_SECONDS)
            found = api.get(f"{_VERIFICATIONS}/{found['id']}")
            bar.update(task, completed=found["checked"], total=found["total"])
    return found


def _print_verification(found: dict[str, Any], finished_at: str) -> None:
    print_table(
        ["Fault", "Repaired", "File", "SOP Instance UID"],
        (
            [f["fault"], "yes" if f["repaired"] else "no", f["path"], f["sop_instance_uid"]]
            for f in found["findings"]
        ),
        empty="No faults.",
    )
    print(
        f"{f'Finished {finished_at}' if finished_at else 'Still running'}. "
        f"Checked: {found['checked']} of {found['total']} objects ({decimal(found['bytes'])}). "
        f"Repaired: {found['repaired']}. Faults left: {found['faults']}. Leftovers removed: {found['swept']}."
    )

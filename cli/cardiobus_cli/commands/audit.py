from datetime import datetime
from typing import Annotated, Any

import typer

from cardiobus_cli.api import Api
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.downloads import Output, download
from cardiobus_cli.output import AsJson, print_json, print_result, print_table

audit = group("audit")

Patient = Annotated[str | None, typer.Option("--patient-id", "--patient", help="Entries about this patient.")]
Issuer = Annotated[str | None, typer.Option(help="The issuer of the patient ID; default: any.")]
Study = Annotated[str | None, typer.Option("--study", metavar="UID", help="Entries about this study.")]
Device = Annotated[str | None, typer.Option(help="An AE title or an HL7 sending application.")]
User = Annotated[str | None, typer.Option(help="A user's name.")]
Action = Annotated[str | None, typer.Option(help="Such as worklist, store or 'POST /login'.")]
Outcome = Annotated[str | None, typer.Option(help="success, refused or failed.")]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="Such as 2026-01-31 or 2026-01-31T08:00.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Before this time.")]

_FILTERS = (
    "patient_id",
    "issuer",
    "study_instance_uid",
    "device",
    "user",
    "action",
    "outcome",
    "since",
    "until",
)
_PATIENTS_SHOWN = 3


@audit.callback(invoke_without_command=True)
def about(context: typer.Context, as_json: AsJson = False) -> None:
    """Search, export and verify the audit trail. On its own, show the newest entries."""
    if not context.invoked_subcommand:
        search(context, as_json=as_json)


@audit.command()
def search(
    context: typer.Context,
    patient_id: Patient = None,
    issuer: Issuer = None,
    study_instance_uid: Study = None,
    device: Device = None,
    user: User = None,
    action: Action = None,
    outcome: Outcome = None,
    since: Since = None,
    until: Until = None,
    limit: int = 50,
    offset: int = 0,
    as_json: AsJson = False,
) -> None:
    """List entries, newest first, in department time."""
    page = Api.of(context).get("/api/audit", limit=limit, offset=offset, **_filters(context))
    if as_json:
        print_json(page)
        return
    zone = settings_of(context).zone
    print_table(
        ["No.", "Time", "Who", "From", "Action", "Outcome", "Patients", "Reason"],
        (
            [
                entry["sequence"],
                f"{datetime.fromisoformat(entry['time']).astimezone(zone):%Y-%m-%d %H:%M:%S}",
                *(entry[name] for name in ("actor", "address", "action", "outcome")),
                _patients(entry),
                entry["reason"],
            ]
            for entry in page["items"]
        ),
        "No entries match.",
    )
    if page["total"] > offset + len(page["items"]):
        print("There are more; see --limit, --offset and audit export.")


@audit.command()
def export(
    context: typer.Context,
    output: Output = None,
    patient_id: Patient = None,
    issuer: Issuer = None,
    study_instance_uid: Study = None,
    device: Device = None,
    user: User = None,
    action: Action = None,
    outcome: Outcome = None,
    since: Since = None,
    until: Until = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line, instead of CSV.")] = False,
) -> None:
    """Write every entry that matches."""
    wanted = _filters(context) | {"format": "jsonl" if as_json else "csv"}
    download(Api.of(context), "/api/audit/export", wanted, output)
    if output:
        print_result({"written": output}, as_json, f"Wrote {output}.")


@audit.command()
def verify(
    context: typer.Context,
    expect: Annotated[str | None, typer.Option(metavar="HEAD", help="The head of an earlier check.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check the hash chain for changed and removed entries."""
    check = Api.of(context).get("/api/audit/verify", expect=expect)
    if as_json:
        print_json(check)
    elif check["intact"]:
        print(f"The chain of {check['checked']} entries is intact. Its head is {check['head']}")
    else:
        print("The chain is BROKEN.", *(found["problem"] for found in check["breaks"]), sep="\n")
    if not check["intact"]:
        raise typer.Exit(1)


def _filters(context: typer.Context) -> dict[str, Any]:
    return {name: context.params.get(name) for name in _FILTERS}


def _patients(entry: dict[str, Any]) -> str:
    ids = [patient["id"] for patient in entry["patients"]]
    more = f" and {len(ids) - _PATIENTS_SHOWN} more" if len(ids) > _PATIENTS_SHOWN else ""
    return ", ".join(ids[:_PATIENTS_SHOWN]) + more

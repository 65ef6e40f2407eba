from typing import Annotated, Any

import typer

from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group
from cardiobus_cli.downloads import Output, download
from cardiobus_cli.output import AsJson, print_json, print_result, print_table, printable

dose = group("dose")

Patient = Annotated[str | None, typer.Option("--patient-id", "--patient", help="One patient's.")]
Issuer = Annotated[str | None, typer.Option(help="The issuer of the patient ID.")]
Since = Annotated[str | None, typer.Option(metavar="DATE", help="From this day, such as 2026-01-31.")]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="Up to and including this day.")]
Alerts = Annotated[bool, typer.Option("--alerts", help="Only studies that reached an alert level.")]

_TOTALS = {"dap_gy_cm2": "DAP Gy·cm²", "air_kerma_mgy": "Air kerma mGy", "fluoro_time_s": "Fluoro s"}
_EVENT = {
    "started": "Started",
    "kind": "Kind",
    "plane": "Plane",
    "kvp": "kV",
    "tube_current_ma": "mA",
    "primary_angle_deg": "LAO°",
    "secondary_angle_deg": "CRA°",
    "dap_gy_cm2": "DAP Gy·cm²",
    "air_kerma_mgy": "Air kerma mGy",
}
_STUDY = {"study_date": "Date", "patient_id": "Patient", **_TOTALS, "source": "Source"}


@dose.callback()
def about() -> None:
    """Radiation dose of studies and patients."""


@dose.command("list")
def list_studies(
    context: typer.Context,
    patient_id: Patient = None,
    issuer: Issuer = None,
    since: Since = None,
    until: Until = None,
    alerts_only: Alerts = False,
    limit: int = 50,
    offset: int = 0,
    as_json: AsJson = False,
) -> None:
    """List studies with a dose, newest first."""
    wanted = {"patient_id": patient_id, "issuer": issuer, "since": since, "until": until}
    page = Api.of(context).get("/api/dose", alerts_only=alerts_only, limit=limit, offset=offset, **wanted)
    if as_json:
        print_json(page)
        return
    _print_studies(page["items"])
    if page["total"] > len(page["items"]):
        print(f"{len(page['items'])} of {page['total']}; see --limit and --offset.")


@dose.command()
def show(context: typer.Context, study_uid: str, as_json: AsJson = False) -> None:
    """Show a study's totals and every irradiation event."""
    study = Api.of(context).get(f"/api/studies/{segment(study_uid)}/dose")
    if as_json:
        print_json(study)
        return
    print_table(list(_STUDY.values()), [_cells(study, _STUDY)])
    _print_remarks(study)
    for kept in study["unconverted"]:
        print(printable(f"Not in the totals: {kept['name']} = {kept['value']} {kept['unit'] or '(no unit)'}"))
    print()
    print_table(list(_EVENT.values()), (_cells(event, _EVENT) for event in study["events"]), "No events.")


@dose.command()
def patient(
    context: typer.Context,
    patient_id: str,
    issuer: Issuer = None,
    since: Since = None,
    as_json: AsJson = False,
) -> None:
    """Show a patient's cumulative dose."""
    found = Api.of(context).get("/api/dose/cumulative", patient_id=patient_id, issuer=issuer, since=since)
    if as_json:
        print_json(found)
        return
    print_table(list(_TOTALS.values()), [_cells(found, _TOTALS)])
    _print_remarks(found)
    print()
    _print_studies(found["studies"])


@dose.command()
def export(
    context: typer.Context,
    output: Output = None,
    study: Annotated[str | None, typer.Option(metavar="UID", help="This study's events instead.")] = None,
    patient_id: Patient = None,
    issuer: Issuer = None,
    since: Since = None,
    until: Until = None,
    alerts_only: Alerts = False,
    as_json: AsJson = False,
) -> None:
    """Write CSV with one row for each study."""
    if as_json and output is None:
        raise typer.BadParameter("--json reports on a file, so give --output; or use dose list --json")
    path = f"/api/studies/{segment(study)}/dose.csv" if study else "/api/dose.csv"
    wanted = {"patient_id": patient_id, "issuer": issuer, "since": since, "until": until}
    download(Api.of(context), path, wanted | {"alerts_only": alerts_only}, output)
    if output:
        print_result({"written": output}, as_json, f"Wrote {output}.")


def _print_studies(studies: list[dict[str, Any]]) -> None:
    print_table(
        [*_STUDY.values(), "Alerts", "Study"],
        (
            [
                *_cells(study, _STUDY),
                " ".join(a["quantity"] for a in study["alerts"]),
                study["study_instance_uid"],
            ]
            for study in studies
        ),
        "No studies with a dose.",
    )


def _print_remarks(found: dict[str, Any]) -> None:
    for alert in found["alerts"]:
        print(f"ALERT: {_TOTALS[alert['quantity']]} is {alert['value']:g}; the level is {alert['level']:g}")
    for flag in found["flags"]:
        print(printable(f"Note: {flag}"))


def _cells(values: dict[str, Any], columns: dict[str, str]) -> list[str]:
    cells = (values[name] for name in columns)
    return ["-" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else cell for cell in cells]

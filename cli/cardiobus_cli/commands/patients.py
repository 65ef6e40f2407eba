from typing import Annotated

import typer

from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.lookups import order_uid, print_more
from cardiobus_cli.output import AsJson, print_json, print_result, print_table
from cardiobus_cli.times import local_time

patients = group("patients")

Issuer = Annotated[str | None, typer.Option(help="Needed where several issuers know the ID.")]
Study = Annotated[str, typer.Argument(help="The Study UID that it was recorded under.")]
RecordedId = Annotated[
    str | None, typer.Option(help="Needed where it was recorded under several patient IDs.")
]
Limit = Annotated[int, typer.Option(min=1, max=1000)]
Offset = Annotated[int, typer.Option(min=0)]


@patients.callback()
def about() -> None:
    """Find, register, update and merge patients; say whose a study is; undo a correction."""


@patients.command("list")
def list_patients(
    context: typer.Context,
    search: Annotated[str | None, typer.Argument(help="Part of a name, or an ID.")] = None,
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
) -> None:
    """List patients by name."""
    page = Api.of(context).get("/api/patients", search=search, limit=limit, offset=offset)
    if as_json:
        print_json(page)
        return
    rows = []
    for patient in page["items"]:
        note = "" if patient["registered"] else "named only by a device"
        note = f"merged into {patient['merged_into']['id']}" if patient["merged_into"] else note
        rows.append(
            [*(patient[f] for f in ("patient_id", "issuer", "patient_name", "birth_date", "sex")), note]
        )
    print_table(["ID", "Issuer", "Name", "Born", "Sex", ""], rows, empty="No patients.")
    print_more(page, offset)


@patients.command()
def add(
    context: typer.Context,
    patient_id: str,
    name: Annotated[str, typer.Option(help="Last^First, or 'Last, First'.")],
    issuer: str = "",
    birth_date: Annotated[str | None, typer.Option(help="YYYY-MM-DD.")] = None,
    sex: str | None = None,
    as_json: AsJson = False,
) -> None:
    """Register a patient who has no order."""
    form = {
        "patient_id": patient_id,
        "issuer": issuer,
        "patient_name": name,
        "birth_date": birth_date,
        "sex": sex,
    }
    patient = Api.of(context).post("/api/patients", form)
    print_result(patient, as_json, f"Patient {patient['patient_id']} is {patient['patient_name']}.")


@patients.command()
def update(
    context: typer.Context,
    patient_id: str,
    issuer: Issuer = None,
    name: Annotated[str | None, typer.Option(help="Last^First, or 'Last, First'.")] = None,
    birth_date: Annotated[str | None, typer.Option(help="YYYY-MM-DD.")] = None,
    sex: str | None = None,
    as_json: AsJson = False,
) -> None:
    """Correct a patient everywhere: in orders, steps, dose and stored studies."""
    form = {
        "patient_id": patient_id,
        "issuer": issuer,
        "patient_name": name,
        "birth_date": birth_date,
        "sex": sex,
    }
    patient = Api.of(context).patch("/api/patients", {k: v for k, v in form.items() if v is not None})
    print_result(patient, as_json, f"Patient {patient['patient_id']} is {patient['patient_name']}.")


@patients.command()
def merge(
    context: typer.Context,
    prior_id: Annotated[str, typer.Argument(help="The ID that goes.")],
    survivor_id: Annotated[str, typer.Argument(help="The ID that stays.")],
    prior_issuer: Issuer = None,
    survivor_issuer: Issuer = None,
    as_json: AsJson = False,
) -> None:
    """Make two patients one."""
    body = {name: value for name, value in context.params.items() if name != "as_json"}
    patient = Api.of(context).post("/api/patients/merge", body)
    print_result(
        patient, as_json, f"Merged {prior_id} into {patient['patient_name']} (ID {patient['patient_id']})."
    )


@patients.command()
def link(
    context: typer.Context,
    study: Study,
    order: Annotated[str, typer.Argument(help="The order's Study UID or accession number.")],
    recorded_id: RecordedId = None,
    as_json: AsJson = False,
) -> None:
    """Link a recorded study to an order, and so to its patient."""
    api = Api.of(context)
    _assign(api, study, {"order_uid": order_uid(api, order), "recorded_patient_id": recorded_id}, as_json)


@patients.command()
def move(
    context: typer.Context,
    study: Study,
    patient_id: str,
    issuer: Issuer = None,
    recorded_id: RecordedId = None,
    as_json: AsJson = False,
) -> None:
    """Move a recorded study to a patient."""
    body = {"patient_id": patient_id, "issuer": issuer, "recorded_patient_id": recorded_id}
    _assign(Api.of(context), study, body, as_json)


@patients.command()
def corrections(
    context: typer.Context,
    patient_id: Annotated[str | None, typer.Option()] = None,
    study: Annotated[str | None, typer.Option(help="A Study UID.")] = None,
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
) -> None:
    """List updates, merges, links and moves, newest first."""
    filters = {"patient_id": patient_id, "study_instance_uid": study, "limit": limit, "offset": offset}
    page = Api.of(context).get("/api/corrections", **filters)
    if as_json:
        print_json(page)
        return
    zone = settings_of(context).zone
    print_table(
        ["Number", "When", "By", "Correction", ""],
        (
            [c["id"], local_time(c["at"], zone), c["by"], c["summary"], "undone" if c["undone_at"] else ""]
            for c in page["items"]
        ),
        empty="No corrections.",
    )
    print_more(page, offset)


@patients.command()
def undo(context: typer.Context, number: int, as_json: AsJson = False) -> None:
    """Undo a correction, by its number in `patients corrections`."""
    correction = Api.of(context).post(f"/api/corrections/{number}/undo")
    print_result(correction, as_json, f"Undone: {correction['summary']}.")


def _assign(api: Api, study: str, body: dict[str, str | None], as_json: bool) -> None:
    correction = api.post(f"/api/studies/{segment(study)}/assign", body)
    print_result(correction, as_json, f"{correction['summary']}. This is correction {correction['id']}.")

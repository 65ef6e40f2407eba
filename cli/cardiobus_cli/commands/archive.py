from collections import Counter
from typing import Annotated

import typer

from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group
from cardiobus_cli.output import AsJson, print_json, print_result, print_table, printable, progress

archive = group("archive")

StudyUid = Annotated[str, typer.Argument(metavar="STUDY_UID")]
InstanceUid = Annotated[str, typer.Argument(metavar="INSTANCE_UID")]
Limit = Annotated[int, typer.Option(min=1, max=1000)]
Offset = Annotated[int, typer.Option(min=0)]


@archive.callback()
def about() -> None:
    """List, import, export, delete and look after stored studies."""


@archive.command("list")
def list_studies(
    context: typer.Context,
    search: Annotated[str, typer.Argument(help="Part of a name, an ID, an accession number or a UID.")] = "",
    patient_id: str | None = None,
    modality: str | None = None,
    date: Annotated[str | None, typer.Option(help="20240131, or 20240101-20240131.")] = None,
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
) -> None:
    """List studies, newest first."""
    filters = {"search": search, "patient_id": patient_id, "modality": modality, "date": date}
    page = Api.of(context).get("/api/studies", limit=limit, offset=offset, **filters)
    if as_json:
        print_json(page)
        return
    rows = (
        [
            *(study["date"], study["patient"]["id"], study["patient_name"], study["accession_number"]),
            *(" ".join(study["modalities"]), study["instances"], "ONLINE" if study["online"] else "NEARLINE"),
            study["study_instance_uid"],
        ]
        for study in page["items"]
    )
    headings = ["Date", "Patient ID", "Name", "Accession", "Modalities", "Objects", "Where", "Study UID"]
    print_table(headings, rows, empty="No studies.")
    if len(page["items"]) < page["total"]:
        print(f"{len(page['items'])} of {page['total']}; see --limit and --offset.")


@archive.command()
def delete(
    context: typer.Context,
    uid: StudyUid,
    reason: Annotated[str, typer.Option(help="Why; it goes into the audit trail.")],
    patient_id: Annotated[str | None, typer.Option(help="Where several patients share the UID.")] = None,
    issuer: str = "",
    as_json: AsJson = False,
) -> None:
    """Delete a study. It can be brought back until `archive.undelete_days` have passed."""
    why = {"reason": reason, "patient_id": patient_id, "issuer": issuer}
    done = Api.of(context).delete(f"/api/studies/{segment(uid)}", why)
    whose = f"{done['patient_name']} ({done['patient']['id']})"
    sentence = f"Deleted {done['instances']} object(s) of {whose}. Undo until {done['undo_until'][:16]} UTC."
    print_result(done, as_json, sentence)


@archive.command()
def undelete(context: typer.Context, uid: StudyUid, as_json: AsJson = False) -> None:
    """Bring a deleted study back."""
    done = Api.of(context).post(f"/api/studies/{segment(uid)}/undelete")
    print_result(done, as_json, f"Brought back {sum(each['instances'] for each in done['items'])} object(s).")


@archive.command()
def deleted(context: typer.Context, limit: Limit = 50, offset: Offset = 0, as_json: AsJson = False) -> None:
    """List the deletions that can still be undone."""
    page = Api.of(context).get("/api/archive/deletions", limit=limit, offset=offset)
    if as_json:
        print_json(page)
        return
    rows = (
        [
            d["undo_until"][:16],
            d["patient"]["id"],
            d["patient_name"],
            d["user"],
            d["reason"],
            d["study_instance_uid"],
        ]
        for d in page["items"]
    )
    print_table(
        ["Undo until (UTC)", "Patient ID", "Name", "By", "Reason", "Study UID"], rows, "No deletions."
    )


@archive.command()
def versions(context: typer.Context, uid: InstanceUid, as_json: AsJson = False) -> None:
    """List everything that was received under one SOP Instance UID."""
    page = Api.of(context).get(f"/api/instances/{segment(uid)}/versions")
    if as_json:
        print_json(page)
        return
    rows = (
        [
            *(each["receipt"], each["standing"], each["received_at"][:19], each["device"]),
            *(each["patient"]["id"], each["patient_name"], each["study_instance_uid"]),
        ]
        for each in page["items"]
    )
    print_table(["Version", "Standing", "Received (UTC)", "From", "Patient ID", "Name", "Study UID"], rows)


@archive.command()
def prefer(context: typer.Context, uid: InstanceUid, version: int, as_json: AsJson = False) -> None:
    """Serve another of the versions under one UID. The others are kept."""
    done = Api.of(context).post(f"/api/instances/{segment(uid)}/versions/{version}/serve")
    print_result(
        done, as_json, f"Serving version {version}, of {done['patient_name']} ({done['patient']['id']})."
    )


@archive.command()
def reindex(context: typer.Context, as_json: AsJson = False) -> None:
    """Rebuild the index from the files alone, while the archive keeps serving."""
    api = Api.of(context)
    counts = Counter(known=0, added=0, repeated=0)
    unreadable: dict[str, str] = {}
    batch = {"next": ""}
    with progress() as bar:
        task = bar.add_task("Reading files", total=None)
        while True:
            done = api.post("/api/archive/reindex", {"after": batch["next"]})
            counts.update({name: done[name] for name in counts})
            unreadable |= done["unreadable"]
            bar.update(task, completed=counts.total())
            if not (batch := done)["next"]:
                break
    sentence = "{added} added, {known} already indexed, {repeated} repeats left out".format_map(counts)
    print_result({**counts, "unreadable": unreadable}, as_json, f"{sentence}, {len(unreadable)} unreadable.")
    for path, cause in () if as_json else unreadable.items():
        print(printable(f"{path}: {cause}"))
    raise typer.Exit(bool(unreadable))

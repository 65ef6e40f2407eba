import os
import re
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import httpx
import typer

from cardiobus.errors import Refused, Unavailable
from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group
from cardiobus_cli.output import AsJson, print_result, printable, progress

archive = group("archive")

_UPLOADS_AT_ONCE = 4
_BATCH = 64
_DICOMDIR_CLASS = "1.2.840.10008.1.3.10"
# A file that macOS writes beside each one on a foreign disk.
_RESOURCE_FORK = "._"


class Outcome(NamedTuple):
    kind: str
    cause: str = ""


@archive.command("import")
def import_files(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(exists=True, help="Folders or files.")],
    as_json: AsJson = False,
) -> None:
    """Store every DICOM file found. Run it again to go on after an interruption: nothing is stored twice."""
    api = Api.of(context)
    api.get("/api/studies", limit=1)
    problems: dict[str, dict[str, str]] = {"skipped": {}, "conflicts": {}, "failed": {}}
    files = [file for path in paths for file in _files_in(path, problems["failed"])]
    stored = 0
    with progress() as bar, ThreadPoolExecutor(_UPLOADS_AT_ONCE) as pool:
        task = bar.add_task("Importing", total=len(files))
        for start in range(0, len(files), _BATCH):
            batch = files[start : start + _BATCH]
            for file, outcome in zip(batch, pool.map(lambda file: _upload(api, file), batch), strict=True):
                if outcome.kind in problems:
                    problems[outcome.kind][str(file)] = outcome.cause
                else:
                    stored += 1
                bar.advance(task)
    for name, cause in () if as_json else (problems["conflicts"] | problems["failed"]).items():
        print(printable(f"{name}: {cause}"))
    sizes = {kind: len(found) for kind, found in problems.items()}
    sentence = "{skipped} skipped as not DICOM objects, {conflicts} in conflict, {failed} failed.".format_map(
        sizes
    )
    print_result({"stored": stored, **problems}, as_json, f"{stored} stored, {sentence}")
    raise typer.Exit(bool(problems["failed"]) or not (stored or problems["conflicts"]))


@archive.command()
def export(
    context: typer.Context,
    uid: Annotated[str, typer.Argument(metavar="STUDY_UID")],
    destination: Annotated[Path, typer.Argument(help="A folder, or a file name ending in .zip.")],
    uncompressed: Annotated[bool, typer.Option(help="Write Explicit VR Little Endian.")] = False,
    patient_id: Annotated[str | None, typer.Option(help="Where several patients share the UID.")] = None,
    issuer: str | None = None,
    as_json: AsJson = False,
) -> None:
    """Write a study out, with its corrections applied."""
    api = Api.of(context)
    instances = _of_one_patient(_instances_of(api, uid), patient_id, issuer)
    accept = f"application/dicom; transfer-syntax={'1.2.840.10008.1.2.1' if uncompressed else '*'}"
    names = [_file_name(instance) for instance in instances]
    with progress() as bar:
        downloads = (_download(api, each, accept) for each in bar.track(instances, description="Exporting"))
        try:
            write = _write_zip if destination.suffix.lower() == ".zip" else _write_folder
            write(destination, zip(names, downloads, strict=True))
        except OSError as error:
            raise Refused(f"Cannot write {error.filename or destination}: {error.strerror}") from None
    result = {"destination": str(destination), "files": names}
    print_result(result, as_json, f"Wrote {len(names)} object(s) to {destination}.")


def _files_in(path: Path, failed: dict[str, str]) -> Iterator[Path]:
    def note(error: OSError) -> None:
        failed[str(error.filename)] = error.strerror or "It cannot be read"

    if not path.is_dir():
        yield path
        return
    seen = set()
    for folder, folders, names in os.walk(path, onerror=note, followlinks=True):
        if (real := Path(folder).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders.sort()
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith(_RESOURCE_FORK))


def _upload(api: Api, file: Path) -> Outcome:
    from cardiobus.dicom.elements import MalformedObject, NotDicom
    from cardiobus.dicom.outgoing import Outgoing, file_chunks
    from cardiobus.dicom.part10 import read_meta

    try:
        if file.exists() and not file.is_file():
            return Outcome("skipped", "Not a file")
        with file.open("rb") as opened:
            meta = read_meta(opened)
        if meta.sop_class_uid == _DICOMDIR_CLASS:
            return Outcome("skipped", "A DICOMDIR")
        # This gives a bare dataset the file meta information that it lacks.
        body = file_chunks(Outgoing(file), meta.transfer_syntax)
        response = api.client.post(
            "/dicom-web/studies", content=body, headers={"Content-Type": "application/dicom"}
        )
    except NotDicom as error:
        return Outcome("skipped", str(error))
    except (MalformedObject, OSError) as error:
        return Outcome("failed", getattr(error, "strerror", None) or str(error))
    except httpx.HTTPError as error:
        raise Unavailable(f"The import stopped at {file} ({error}). Run it again to go on.") from None
    return _outcome(response, file)


def _outcome(response: httpx.Response, file: Path) -> Outcome:
    from cardiobus.dicom.attributes import first_item, text

    if response.status_code == httpx.codes.OK:
        return Outcome("stored")
    answer = response.json() if "json" in response.headers.get("content-type", "") else {}
    item = first_item(answer, "FailedSOPSequence") or first_item(answer, "ReferencedSOPSequence")
    cause = text(item, "ErrorComment") or answer.get("detail") or response.reason_phrase
    if response.status_code in (
        httpx.codes.SERVICE_UNAVAILABLE,
        httpx.codes.UNAUTHORIZED,
        httpx.codes.FORBIDDEN,
    ):
        raise Unavailable(f"The import stopped at {file}: {cause}. Run it again to go on.")
    return Outcome("conflicts" if response.is_success else "failed", cause)


def _instances_of(api: Api, uid: str) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    while page := api.get(f"/api/studies/{segment(uid)}/instances", limit=500, offset=len(found))["items"]:
        found += page
    return found


def _of_one_patient(
    instances: list[dict[str, Any]], patient_id: str | None, issuer: str | None
) -> list[dict[str, Any]]:
    """An export leaves the house, so it never mixes patients."""
    chosen = [
        each
        for each in instances
        if patient_id in (None, each["patient"]["id"]) and issuer in (None, each["patient"]["issuer"])
    ]
    if chosen and all(each["patient"] == chosen[0]["patient"] for each in chosen):
        return chosen
    patients = sorted({"{id!r} (issuer {issuer!r})".format_map(each["patient"]) for each in instances})
    raise Refused(
        f"This study has objects of {', '.join(patients)}. Name one with --patient-id and --issuer."
    )


def _file_name(instance: dict[str, Any]) -> str:
    """An irregular UID never becomes a path."""
    uid = instance["sop_instance_uid"]
    return f"{uid}.dcm" if re.fullmatch(r"[0-9][0-9.]{0,63}", uid) else f"object-{instance['receipt']}.dcm"


def _download(api: Api, instance: dict[str, Any], accept: str) -> Iterator[bytes]:
    if "/" in (uid := instance["sop_instance_uid"]):
        raise Refused(f"The UID {uid!r} cannot be part of a URL; retrieve this study by C-GET or C-MOVE")
    path = f"/dicom-web/studies/*/series/*/instances/{segment(uid)}"
    try:
        response = api.send("GET", path, stream=True, headers={"Accept": accept})
    except Refused as refusal:
        raise Refused(f"Object {printable(uid)} cannot be exported. {refusal.reason}") from None
    with closing(response):
        try:
            yield from response.iter_bytes()
        except httpx.HTTPError:
            raise Unavailable(f"The transfer of {uid} was cut short; see the console's log") from None


def _write_folder(folder: Path, files: Iterator[tuple[str, Iterator[bytes]]]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, chunks in files:
        draft = folder / f"{name}.part"
        try:
            with draft.open("wb") as file:
                file.writelines(chunks)
            draft.replace(folder / name)
        finally:
            draft.unlink(missing_ok=True)


def _write_zip(path: Path, files: Iterator[tuple[str, Iterator[bytes]]]) -> None:
    if path.exists():
        raise Refused(f"{path} is there already; name another file")
    draft = path.with_name(f"{path.name}.part")
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            for name, chunks in files:
                with packed.open(name, "w", force_zip64=True) as entry:
                    entry.writelines(chunks)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

"""Finding the files, and telling their kinds apart by what is in them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from cardiobus_cli.importing import hl7_files, spreadsheets, worklist_files
from cardiobus_cli.importing.findings import Finding, Problem

SUFFIXES = (".wl", ".hl7", ".csv", ".tsv")
LARGEST_FILE_BYTES = 32 * 1024 * 1024


def find(paths: Iterable[Path]) -> Iterator[Path | Problem]:
    """A named file whatever it is called; in a folder and below it, those with a known suffix, by name."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        found = (file for file in path.rglob("*") if file.suffix.lower() in SUFFIXES and file.is_file())
        files = sorted(file for file in found if not file.name.startswith((".", "~$")))
        yield from files
        if not files:
            yield Problem(str(path), f"the folder has no {', '.join(SUFFIXES)} files")


def read(path: Path, options: spreadsheets.Options) -> list[Finding]:
    name = str(path).encode(errors="replace").decode()
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
        return list(_read(name, path.suffix.lower(), data, options))
    except OSError as error:
        return [Problem(name, error.strerror or str(error))]
    except ValueError as error:
        return [Problem(name, str(error))]


def _read(name: str, suffix: str, data: bytes, options: spreadsheets.Options) -> Iterable[Finding]:
    if len(data) > LARGEST_FILE_BYTES:
        raise ValueError(f"it is larger than {LARGEST_FILE_BYTES >> 20} MiB; split it")
    if not data.strip():
        raise ValueError("it is empty")
    if hl7_files.looks_like(data) or suffix == ".hl7":
        return hl7_files.read(name, data)
    if worklist_files.looks_like(data) or suffix in (".wl", ".dump"):
        return [worklist_files.read(name, data)]
    return spreadsheets.read(name, data, options)

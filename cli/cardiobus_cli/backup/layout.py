"""A backup folder.

files/ab/abcdef...             every file once, under its SHA-256
snapshots/20300131T020000Z/
    manifest.json              written last: a snapshot without it does not count
    files.jsonl.gz             which file lay where
    events.jsonl.gz            what was on its way between services
    dead-letters.jsonl.gz
    SERVICE.TABLE.jsonl.gz     one row a line
"""

import gzip
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cardiobus.errors import Refused
from cardiobus.messages.base import Model

FORMAT = 1
MANIFEST = "manifest.json"
FILES = "files.jsonl.gz"
EVENTS = "events.jsonl.gz"
DEAD_LETTERS = "dead-letters.jsonl.gz"


class ServiceCopy(Model):
    # By the name of the version table.
    revisions: dict[str, str]
    rows: dict[str, int]


class Manifest(Model):
    format: int
    release: str
    taken_at: datetime
    services: dict[str, ServiceCopy]
    files: int
    events: int


class FileCopy(Model):
    path: str
    size: int
    modified_ns: int
    mode: int
    sha256: str


def table_file(snapshot: Path, service: str, table: str) -> Path:
    return snapshot / f"{service}.{table}.jsonl.gz"


def content_file(backup: Path, sha256: str) -> Path:
    return backup / "files" / sha256[:2] / sha256


def snapshots(backup: Path) -> list[Path]:
    """The finished ones, oldest first."""
    return sorted(manifest.parent for manifest in backup.glob(f"snapshots/*/{MANIFEST}"))


def read_manifest(snapshot: Path) -> Manifest:
    try:
        manifest = Manifest.model_validate_json((snapshot / MANIFEST).read_bytes())
    except ValidationError:
        raise Refused(f"{snapshot / MANIFEST} is damaged") from None
    if manifest.format > FORMAT:
        raise Refused(
            f"This backup is from cardiobus {manifest.release}. Restore it with that release or later."
        )
    return manifest


def read_files(snapshot: Path) -> Iterator[FileCopy]:
    return map(FileCopy.model_validate, read_lines(snapshot / FILES))


def write_lines(file: Path, lines: Iterable[bytes]) -> int:
    count = 0
    with file.open("wb") as raw:
        with gzip.GzipFile(fileobj=raw, mode="wb", compresslevel=3) as packed:
            for line in lines:
                packed.write(line + b"\n")
                count += 1
        raw.flush()
        os.fsync(raw.fileno())
    return count


def read_lines(file: Path) -> Iterator[Any]:
    try:
        with gzip.open(file) as packed:
            yield from map(json.loads, packed)
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError):
        raise Refused(f"{file} is damaged") from None

"""What the archive knows that its files do not say, written beside them so that `reindex` can read it.

Without these a lost database would bring back a wrong patient, a deleted study, or forget a purged one.
"""

import hashlib
import os
import uuid
from enum import StrEnum
from pathlib import Path
from typing import Any

from pydantic_core import from_json, to_json

from cardiobus import files

NOTES_FOLDER = "notes"


class Kind(StrEnum):
    CORRECTION = "corrections"
    PURGED = "purged"
    CHOICE = "choices"
    DELETION = "deletions"
    COPY = "copies"


def write(data_dir: Path, kind: Kind, subject: str, content: dict[str, Any]) -> None:
    path = _path(data_dir, kind, subject)
    files.make_folder(path.parent)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(to_json(content))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    files.sync_folder(path.parent)


def remove(data_dir: Path, kind: Kind, subject: str) -> None:
    path = _path(data_dir, kind, subject)
    if path.exists():
        path.unlink(missing_ok=True)
        files.sync_folder(path.parent)


def read(path: Path) -> dict[str, Any]:
    return dict(from_json(path.read_bytes()))


def find(data_dir: Path, kind: Kind, subject: str) -> dict[str, Any] | None:
    path = _path(data_dir, kind, subject)
    return read(path) if path.exists() else None


def folder(data_dir: Path, kind: Kind) -> Path:
    return data_dir / NOTES_FOLDER / kind


def _path(data_dir: Path, kind: Kind, subject: str) -> Path:
    # An identifier never becomes a path.
    name = hashlib.sha256(subject.encode(errors="replace")).hexdigest()
    return folder(data_dir, kind) / name[:2] / f"{name}.json"

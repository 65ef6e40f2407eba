"""Where an object's bytes are: here (ONLINE) or only in the PACS (NEARLINE)."""

from datetime import datetime
from typing import Any

from cardiobus import clock
from cardiobus.messages.archive import StoredFile
from cardiobus.service import UnitOfWork
from cardiobus_archive import filing, notes
from cardiobus_archive.describing import key_columns
from cardiobus_archive.longterm.tables import copies
from cardiobus_archive.records import Record

_NOTED = ("attributes", "transfer_syntax", "path", "sha256", "size", "device", "received_at", "standing")


def mark_purged(work: UnitOfWork, record: Record) -> None:
    """Call this and commit before the file is removed."""
    notes.write(work.settings.data_dir, notes.Kind.PURGED, record.path, as_note(record))
    filing.update_instances(work, [record.id], online=False)


def mark_online(work: UnitOfWork, record: Record, file: StoredFile, transfer_syntax: str) -> None:
    """The object is now in this file."""
    filing.update_instances(
        work, [record.id], online=True, transfer_syntax=transfer_syntax, **file.model_dump()
    )
    for kind in (notes.Kind.PURGED, notes.Kind.COPY):
        notes.remove(work.settings.data_dir, kind, record.path)
    work.execute(copies.update().where(copies.c.receipt == record.id).values(local_since=clock.now()))


def as_note(record: Record) -> dict[str, Any]:
    return {name: getattr(record, name) for name in _NOTED}


def row_from_note(work: UnitOfWork, note: dict[str, Any]) -> dict[str, Any]:
    return {
        **{name: note[name] for name in _NOTED},
        **key_columns(note["attributes"]),
        "received_at": datetime.fromisoformat(note["received_at"]),
        "online": (work.settings.data_dir / note["path"]).exists(),
    }

"""Where an object's bytes are: here (ONLINE) or only in the PACS (NEARLINE)."""

import hashlib
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom import receipt
from cardiobus.errors import Unavailable
from cardiobus.messages.archive import StoredFile, StoreInstance
from cardiobus.service import UnitOfWork
from cardiobus_archive import filing, notes
from cardiobus_archive.describing import key_columns
from cardiobus_archive.longterm.tables import copies
from cardiobus_archive.records import KEPT, Record
from cardiobus_archive.tables import instances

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


def await_sync(work: UnitOfWork, request: StoreInstance) -> None:
    """No row may name a file that could yet be lost: a resend would be dropped as a repeat of it.

    It commits before it waits.
    """
    if request.synced:
        return
    work.commit()
    try:
        receipt.await_sync(work.settings.data_dir / request.file.path)
    except OSError as error:
        raise Unavailable(f"The archive cannot sync a received file: {error.strerror}") from error


def is_indexed(work: UnitOfWork, path: str) -> bool:
    return bool(work.scalar(sa.select(sa.exists().where(instances.c.path == path, instances.c.online))))


def discard(work: UnitOfWork, uid_key: str, path: str) -> None:
    """Commit, and remove a file of this object unless the index has come to rely on it."""
    work.commit()
    filing.lock_object(work, uid_key)
    if not is_indexed(work, path):
        (work.settings.data_dir / path).unlink(missing_ok=True)
    work.commit()


def take_back(work: UnitOfWork, record: Record) -> bool:
    """Serve a purged object from its own file again, if that is there and whole: it may be the last copy."""
    path = work.settings.data_dir / record.path
    work.commit()
    try:
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != record.sha256:
                return False
    except OSError:
        return False
    filing.lock_object(work, record.sop_instance_uid)
    purged = work.first(KEPT.where(instances.c.path == record.path, ~instances.c.online))
    if taken := purged is not None and path.exists():
        own = StoredFile(path=record.path, sha256=record.sha256, size=record.size)
        mark_online(work, record, own, record.transfer_syntax)
    work.commit()
    return taken


def as_note(record: Record) -> dict[str, Any]:
    return {name: getattr(record, name) for name in _NOTED}


def row_from_note(work: UnitOfWork, note: dict[str, Any]) -> dict[str, Any]:
    return {
        **{name: note[name] for name in _NOTED},
        **key_columns(note["attributes"]),
        "received_at": datetime.fromisoformat(note["received_at"]),
        "online": (work.settings.data_dir / note["path"]).exists(),
    }

"""Objects that a PACS sends back. They wait outside the index until they have been compared."""

import errno
import hashlib
import shutil
from contextlib import suppress
from datetime import timedelta

import sqlalchemy as sa

from cardiobus import clock, files
from cardiobus.dicom.matching import text_key
from cardiobus.dicom.outgoing import Outgoing, dataset_chunks
from cardiobus.dicom.part10 import FileMeta, open_object, write_meta
from cardiobus.dicom.receipt import Receipt
from cardiobus.errors import Unavailable
from cardiobus.messages.archive import InstanceAccepted, StoredFile, StoreInstance
from cardiobus.messages.longterm import CopyState, Movement
from cardiobus.service import Service, UnitOfWork
from cardiobus.settings.devices import Profile
from cardiobus_archive import filing, residence
from cardiobus_archive.longterm import copying
from cardiobus_archive.longterm.copying import ANY_COPIED, Sent
from cardiobus_archive.longterm.sameness import Likeness, matches
from cardiobus_archive.longterm.tables import arrivals, copies
from cardiobus_archive.records import KEPT, Record, instance_of
from cardiobus_archive.tables import instances

QUARANTINE_FOLDER = "quarantine"
# Longer than this, and the recall that asked for it is no longer there to see to it.
_ORPHANED = timedelta(minutes=2)

_caller = sa.bindparam("caller", type_=instances.c.device.type)
_now = sa.bindparam("now", type_=copies.c.expected_until.type)
# Some PACSes send from another title than they are called by.
_AWAITED = sa.func.coalesce(copies.c.expected_until > _now, False)
_FROM_ITS_PACS = copies.c.destination == _caller
_EXPECTED = ANY_COPIED.where(
    instances.c.sop_instance_uid == sa.bindparam("uid"),
    instances.c.device != _caller,
    instances.c.deletion.is_(None),
    copies.c.sent.is_not(None),
    _AWAITED | (_FROM_ITS_PACS & (~instances.c.online | (copies.c.wanted_until > _now))),
).order_by(_FROM_ITS_PACS.desc(), _AWAITED.desc())


def intercept(request: StoreInstance, work: UnitOfWork) -> InstanceAccepted | None:
    """Take an object that answers a recall, which would otherwise be stored as a new version, unchecked."""
    title, now = request.caller.ae_title, clock.now()
    # An upload has no title.
    if not (
        title and (work.settings.longterm.forward or work.settings.device(title).profile is Profile.PACS)
    ):
        return None
    record = work.first(_EXPECTED, {"uid": text_key(request.sop_instance_uid), "caller": title, "now": now})
    if record is None or record.path == request.file.path:
        return None
    residence.await_sync(work, request)
    row = {
        "path": request.file.path,
        "receipt": record.id,
        "destination": record.destination,
        "arrived_at": now,
    }
    work.execute(work.insert(arrivals).on_conflict_do_nothing(), row)
    instance = instance_of(record)
    return InstanceAccepted(
        patient=instance.patient,
        study_instance_uid=instance.study_instance_uid,
        series_instance_uid=instance.series_instance_uid,
    )


def settle(work: UnitOfWork, receipts: list[int]) -> None:
    """Put each arrival for these objects in its place, or aside if it is not the same object."""
    waiting = work.all(arrivals.select().where(arrivals.c.receipt.in_(receipts)))
    work.commit()
    for arrival in waiting:
        try:
            # Gone means that another recall of the same object has just seen to it.
            with suppress(FileNotFoundError):
                _settle(work, arrival.path, arrival.receipt, arrival.destination)
        except OSError as error:
            raise Unavailable(f"A recalled object cannot be stored: {error.strerror}") from error
        work.execute(arrivals.delete().where(arrivals.c.path == arrival.path))
        work.commit()


def settle_orphans(service: Service, work: UnitOfWork) -> None:
    with service.work(read_only=True) as look:
        old = look.all(arrivals.select().where(arrivals.c.arrived_at < clock.now() - _ORPHANED).limit(100))
    if old:
        settle(work, [arrival.receipt for arrival in old])


def _settle(work: UnitOfWork, path: str, receipt: int, title: str) -> None:
    returned = work.settings.data_dir / path
    record = work.first(ANY_COPIED.where(instances.c.id == receipt, copies.c.destination == title))
    work.commit()
    if record is None:
        _quarantine(work, path, None)
        return
    likeness = Sent.model_validate(record.sent).likeness
    is_needed = not record.online or _needs_repair(work, record)
    if matches(returned, likeness):
        if is_needed:
            _adopt(work, record, title, *_restored(work, record, path, likeness))
        copying.update(work, [record], title, returned_at=clock.now(), misses=0)
    elif is_needed or (record.wanted_until and record.wanted_until > clock.now()):
        _quarantine(work, path, record)
        return
    else:
        copying.doubt(work, record, CopyState.QUEUED, "It gave back something other than what we sent")
        summary = f"{title} holds something other than the object we sent, so ours is not purged"
        copying.raise_attention(
            work, record, "read-back-failed", f"{record.recorded_study_uid} in {title}", summary
        )
    residence.discard(work, record.sop_instance_uid, path)


def _needs_repair(work: UnitOfWork, record: Record) -> bool:
    try:
        return copying.fault_of(work.settings.data_dir, record) is not None
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        return True


def _restored(work: UnitOfWork, record: Record, path: str, likeness: Likeness) -> tuple[StoredFile, str]:
    """A file with the identity and the sender as first recorded, so that a correction can still be undone."""
    returned, instance = work.settings.data_dir / path, instance_of(record)
    with open_object(returned) as stored:
        syntax = stored.meta.transfer_syntax
    with Receipt(work.settings.data_dir) as receipt:
        receipt.write(
            write_meta(FileMeta(syntax, instance.sop_class_uid, instance.sop_instance_uid, record.device))
        )
        for chunk in dataset_chunks(Outgoing(returned, likeness.recorded), syntax):
            receipt.write(chunk)
        return receipt.finish(), syntax


def _adopt(work: UnitOfWork, record: Record, title: str, file: StoredFile, syntax: str) -> None:
    filing.lock_object(work, record.sop_instance_uid)
    current = work.first(KEPT.where(instances.c.id == record.id, instances.c.path == record.path))
    if current:
        residence.mark_online(work, current, file, syntax)
        copying.announce(work, Movement.REPAIRED if current.online else Movement.RECALLED, title, [current])
    residence.discard(work, record.sop_instance_uid, record.path if current else file.path)


def _quarantine(work: UnitOfWork, path: str, record: Record | None) -> None:
    returned = work.settings.data_dir / path
    # Each content once, however often it is sent.
    with returned.open("rb") as file:
        name = f"{QUARANTINE_FOLDER}/{hashlib.file_digest(file, 'sha256').hexdigest()[:32]}.dcm"
    files.make_folder(work.settings.data_dir / QUARANTINE_FOLDER)
    # The objects may lie on another disk.
    shutil.move(returned, work.settings.data_dir / name)
    if record:
        summary = f"The PACS sent back something other than the object we gave it. That is kept in {name}"
        copying.raise_attention(work, record, "recall-mismatch", record.sop_instance_uid, summary)

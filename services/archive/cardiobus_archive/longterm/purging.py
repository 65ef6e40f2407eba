"""Removing local files that a PACS has promised to keep. They stay in the index as NEARLINE."""

import shutil
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Unavailable
from cardiobus.messages.longterm import CopyState, Movement, Purged, PurgeFiles
from cardiobus.service import Service, UnitOfWork
from cardiobus.settings.longterm import LongtermSettings
from cardiobus_archive import filing, reserve, residence
from cardiobus_archive.longterm import copying, recalling
from cardiobus_archive.longterm.copying import COPIED
from cardiobus_archive.longterm.leasing import lease
from cardiobus_archive.longterm.tables import copies
from cardiobus_archive.records import Record
from cardiobus_archive.tables import instances, studies

_USUAL_GAP_PERCENT = 5
_PAGE = 200
_BATCH = 50
_BEING_SENT = timedelta(minutes=1)
_REQUEST_SECONDS = PurgeFiles.timeout_seconds - 60

_other_copy, _other_version = copies.alias("other_copy"), instances.alias("other_version")
_HELD_ELSEWHERE = COPIED.where(
    instances.c.online,
    copies.c.local_since.is_not(None),
    # A PACS keeps one object for each UID, and its commitment does not say which.
    ~sa.exists().where(
        _other_version.c.sop_instance_uid == instances.c.sop_instance_uid,
        _other_version.c.id != instances.c.id,
    ),
)


def bytes_to_free(settings: LongtermSettings, used: int, free: int) -> int:
    """Counted as `df` does, without the blocks that are reserved for root."""
    high, total = settings.purge_above_percent, used + free
    if high is None or used * 100 <= total * high:
        return 0
    low = settings.purge_down_to_percent
    return used - int(total * (max(high - _USUAL_GAP_PERCENT, 0) if low is None else low) / 100)


@dataclass
class Purger:
    service: Service
    due_at: float = 0.0

    def purge_when_due(self, work: UnitOfWork) -> None:
        settings = work.settings.longterm
        limited = settings.purge_after_days is not None or settings.purge_above_percent is not None
        if limited and time.monotonic() >= self.due_at:
            with lease(self.service, "purging") as held:
                if held:
                    purge(PurgeFiles(), work)
                    work.commit()
            self.due_at = time.monotonic() + settings.purge_check_seconds


def purge(request: PurgeFiles, work: UnitOfWork) -> Purged:
    settings, now = work.settings.longterm, clock.now()
    confirmed_since = now - timedelta(hours=settings.commitment_lasts_hours)
    stop_at = time.monotonic() + _REQUEST_SECONDS
    removal, unconfirmed = _Removal(work, request.dry_run), 0
    for record in _chosen(work, request.study_instance_uid, now):
        if record.state != CopyState.COMMITTED or record.changed_at < confirmed_since:
            unconfirmed += 1
            if record.state == CopyState.COMMITTED and not request.dry_run:
                # The PACS may have lost or deleted it since, so it is asked once more first.
                copying.update(work, [record], record.destination, state=CopyState.SENT, due_at=now)
                work.commit()
        else:
            removal.add(record)
        if work.stopping.is_set() or time.monotonic() > stop_at:
            break
    else:
        removal.finish()
    return Purged(
        objects=removal.objects,
        bytes=removal.size,
        unconfirmed=unconfirmed,
        not_returned=removal.not_returned,
    )


class _Removal:
    """Removes files in batches, each after the PACS has given it back.

    A commitment says only that the PACS has some object under the UID. It may have had another already,
    have stripped ours, or be unable to reach us with a C-MOVE.
    """

    def __init__(self, work: UnitOfWork, dry_run: bool) -> None:
        self._work, self._dry_run = work, dry_run
        self._batch: list[Record] = []
        self._too_large: list[Record] = []
        self._away: set[str] = set()
        self.objects = self.size = self.not_returned = 0

    def add(self, record: Record) -> None:
        if self._dry_run or not self._work.settings.longterm.read_back:
            self._remove(record)
            return
        size = record.size + sum(other.size for other in self._batch)
        if self._batch and (
            len(self._batch) == _BATCH
            or record.destination != self._batch[0].destination
            or size > self._room()
        ):
            self._flush()
        if record.destination in self._away:
            self.not_returned += 1
        elif record.size > self._room():
            self._too_large.append(record)
        else:
            self._batch.append(record)

    def finish(self) -> None:
        self._flush()
        if self._too_large and not (self.objects or self.not_returned):
            # The disk is too full to read any back. One goes on the commitment alone, and makes the room.
            self._remove(min(self._too_large, key=lambda record: record.size))

    def _flush(self) -> None:
        work, batch, self._batch = self._work, self._batch, []
        if not batch:
            return
        title, asked_at = batch[0].destination, clock.now()
        try:
            fault = recalling.read_back(work, title, batch)
        except Unavailable as error:
            fault = str(error)
            self._away.add(title)
        these = COPIED.where(instances.c.id.in_([r.id for r in batch]), copies.c.destination == title)
        chosen = {record.id: record for record in batch}
        for record in work.all(these):
            if record.returned_at and record.returned_at >= asked_at:
                self._remove(chosen[record.id])
                continue
            self.not_returned += 1
            if record.state == CopyState.COMMITTED:
                _not_returned(work, record, fault or "It sent nothing")
        work.commit()

    def _room(self) -> int:
        return shutil.disk_usage(self._work.settings.data_dir).free * 9 // 10

    def _remove(self, record: Record) -> None:
        if self._dry_run or _remove(self._work, record):
            self.objects, self.size = self.objects + 1, self.size + record.size


def _not_returned(work: UnitOfWork, record: Record, fault: str) -> None:
    copying.doubt(work, record, CopyState.SENT, f"It was not given back before a purge. {fault}")
    # A second miss comes after a fresh commitment, so the PACS is up and has the object.
    if record.misses:
        title = record.destination
        summary = (
            f"{title} commits objects but does not give them back by C-MOVE, so they are not purged. {fault}"
        )
        copying.raise_attention(
            work, record, "read-back-failed", f"{title} on {clock.now():%Y-%m-%d}", summary
        )


def _chosen(work: UnitOfWork, study_instance_uid: str, now: datetime) -> Iterator[Record]:
    settings = work.settings.longterm
    if study_instance_uid:
        yield from _oldest_first(work, studies.c.study_instance_uid == text_key(study_instance_uid))
        return
    disk = shutil.disk_usage(work.settings.data_dir)
    excess = bytes_to_free(settings, disk.used, disk.free)
    days = settings.purge_after_days
    # Recalled files must not keep new recordings out.
    spared_until = now + recalling.WANTED - _BEING_SENT if reserve.is_reached(work.settings) else now
    not_just_recalled = sa.or_(copies.c.wanted_until.is_(None), copies.c.wanted_until < spared_until)
    for record in _oldest_first(work, not_just_recalled):
        if excess <= 0 and (days is None or record.local_since > now - timedelta(days=days)):
            return
        if record.state == CopyState.COMMITTED or not record.last_error:
            excess -= record.size
        yield record


def _oldest_first(work: UnitOfWork, condition: sa.ColumnElement[bool]) -> Iterator[Record]:
    """Each object once, with a copy that is committed or about to be."""
    ordered = _purgeable(work).where(condition).order_by(copies.c.local_since, copies.c.receipt).limit(_PAGE)
    page: Sequence[Record] = work.all(ordered)
    seen = set()
    while page:
        work.commit()
        for record in page:
            if record.id not in seen:
                seen.add(record.id)
                yield record
        since, receipt = page[-1].local_since, page[-1].id
        later = copies.c.local_since >= since, (copies.c.local_since > since) | (copies.c.receipt > receipt)
        page = work.all(ordered.where(*later))


def _purgeable(work: UnitOfWork) -> sa.Select[Any]:
    # Only a PACS that is still in the rules can be asked for it, and any other in them must have it first.
    titles = [rule.to for rule in work.settings.longterm.forward]
    any_copy = sa.exists().where(
        _other_copy.c.receipt == instances.c.id, _other_copy.c.destination.in_(titles)
    )
    return _HELD_ELSEWHERE.where(
        copies.c.destination.in_(titles),
        copies.c.needs_commitment,
        ~any_copy.where(_other_copy.c.state == CopyState.QUEUED),
        (copies.c.state == CopyState.COMMITTED) | ~any_copy.where(_other_copy.c.state == CopyState.COMMITTED),
    )


def _remove(work: UnitOfWork, chosen: Record) -> bool:
    filing.lock_object(work, chosen.sop_instance_uid)
    still = instances.c.id == chosen.id, copies.c.destination == chosen.destination
    record = work.first(_purgeable(work).where(*still, copies.c.state == CopyState.COMMITTED))
    if record is None or record.wanted_until != chosen.wanted_until:
        work.commit()
        return False
    copying.note(work, record)
    residence.mark_purged(work, record)
    work.execute(copies.update().where(copies.c.receipt == record.id).values(local_since=None))
    copying.announce(work, Movement.PURGED, record.destination, [record])
    residence.discard(work, record.sop_instance_uid, record.path)
    return True

"""One pass over the archive: re-read every file, repair what the PACS has, and look for strays."""

import errno
import hashlib
import logging
import time
from collections.abc import Sequence

from cardiobus import clock
from cardiobus.errors import Unavailable
from cardiobus.messages.attention import AttentionRaised
from cardiobus.messages.longterm import FileFault, Finding, Verification
from cardiobus.service import Service, UnitOfWork
from cardiobus_archive.care import sweeping
from cardiobus_archive.care.tables import verifications
from cardiobus_archive.longterm import copying, recalling
from cardiobus_archive.records import KEPT, Record, instance_of
from cardiobus_archive.tables import instances

log = logging.getLogger(__name__)

MOST_FINDINGS = 1000
_PAGE = 200
_CHUNK_BYTES = 1 << 18
_SAVE_SECONDS = 1.0


class _Stopping(Exception):
    pass


class Pass:
    """It saves its place as it goes, so any instance can carry on after a restart."""

    def __init__(self, service: Service, verification_id: str) -> None:
        self._service = service
        self._this = verifications.c.id == verification_id
        with service.work(read_only=True) as work:
            self._row = work.execute(verifications.select().where(self._this)).one()
        self._progress = Verification.model_validate(self._row.progress)
        self._reached: int = self._row.reached
        self._saved_at = self._free_at = time.monotonic()
        self._pacs_away = False

    def run(self) -> None:
        if self._row.finished_at:
            return
        try:
            while page := self._next_page():
                for record in page:
                    self._check(record)
        except _Stopping:
            self._save()
            return
        strays, swept = sweeping.survey(self._service)
        if not self._service.stopping.is_set():
            self._finish(strays, swept)

    def _next_page(self) -> Sequence[Record]:
        remaining = KEPT.where(instances.c.id > self._reached, instances.c.id <= self._row.last)
        with self._service.work(read_only=True) as work:
            return work.all(remaining.order_by(instances.c.id).limit(_PAGE))

    def _check(self, record: Record) -> None:
        fault = self._read(record) if record.online else None
        if fault:
            with self._service.work() as work:
                # Not a fault if it was purged, replaced or erased while we looked.
                if _still_there(work, record):
                    self._found(self._deal_with(work, record, fault))
        self._reached = record.id
        self._add(checked=1, bytes=record.size if record.online else 0)
        if fault or time.monotonic() - self._saved_at > _SAVE_SECONDS:
            self._save()

    def _read(self, record: Record) -> FileFault | None:
        checksum = hashlib.sha256()
        try:
            with (self._service.settings.data_dir / record.path).open("rb", buffering=0) as file:
                while chunk := file.read(_CHUNK_BYTES):
                    checksum.update(chunk)
                    self._keep_pace(len(chunk))
        except (FileNotFoundError, NotADirectoryError):
            return FileFault.MISSING
        except OSError as error:
            if error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM):
                raise Unavailable(f"Verifying waits: {error.strerror}") from error
            return FileFault.DAMAGED
        return None if checksum.hexdigest() == record.sha256 else FileFault.DAMAGED

    def _keep_pace(self, size: int) -> None:
        pace, now = self._row.megabytes_per_second * 1e6, time.monotonic()
        # A pause earns at most a tenth of a second of catching up.
        self._free_at = max(self._free_at, now - 0.1) + (size / pace if pace else 0)
        if self._service.stopping.wait(max(self._free_at - now, 0)):
            raise _Stopping

    def _deal_with(self, work: UnitOfWork, record: Record, fault: FileFault) -> Finding:
        # What the PACS has under a UID is asked for only as the served version.
        if self._row.repair and record.study and not self._pacs_away:
            self._pacs_away = recalling.fetch(work, [record]) is not None
        instance, repaired = instance_of(record), not _still_there(work, record)
        if not repaired:
            summary = f"The file of object {instance.sop_instance_uid} is {fault}"
            copying.raise_attention(work, record, "damaged-file", record.path, summary)
        return Finding(
            fault=fault,
            path=record.path,
            sop_instance_uid=instance.sop_instance_uid,
            study_instance_uid=instance.study_instance_uid,
            repaired=repaired,
        )

    def _found(self, finding: Finding) -> None:
        self._add(repaired=int(finding.repaired), faults=int(not finding.repaired))
        if len(self._progress.findings) < MOST_FINDINGS:
            self._progress = self._progress.model_copy(
                update={"findings": [*self._progress.findings, finding]}
            )

    def _add(self, **counts: int) -> None:
        sums = {name: getattr(self._progress, name) + count for name, count in counts.items()}
        self._progress = self._progress.model_copy(update=sums)

    def _finish(self, strays: list[str], swept: int) -> None:
        for path in strays:
            self._found(Finding(fault=FileFault.STRAY, path=path))
        if strays:
            summary = f"{len(strays)} files are not in the index; `cardiobus archive reindex` takes them in"
            self._service.publish(AttentionRaised(kind="stray-files", subject=strays[0], summary=summary))
        ended = {"swept": swept, "finished_at": clock.now(), "total": self._progress.checked}
        self._progress = self._progress.model_copy(update=ended)
        self._save()
        log.info("Verified %d objects and found %d faults", self._progress.checked, self._progress.faults)

    def _save(self) -> None:
        progress = self._progress
        values = {"reached": self._reached, "finished_at": progress.finished_at}
        change = (
            verifications.update()
            .where(self._this)
            .values(progress=progress.model_dump(mode="json"), **values)
        )
        with self._service.work() as work:
            # Read back, since an operator may have changed the pace.
            self._row = work.execute(change.returning(verifications)).one()
        self._saved_at = time.monotonic()


def _still_there(work: UnitOfWork, record: Record) -> bool:
    return work.first(KEPT.where(instances.c.path == record.path, instances.c.online)) is not None

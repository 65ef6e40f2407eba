"""Deciding for each object whether we can vouch for it: its file is read again and its checksum compared."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path

from cardiobus import clock
from cardiobus.bus.interface import Bus
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.archive import Instance, LocateReferenced
from cardiobus.messages.longterm import RecallInstances
from cardiobus_storage_commit.protocol import Entry, Outcome

# While a report waits for its device, a file that looks untouched is not read again for this long.
READING_LASTS = timedelta(hours=6)
_BATCH = 500
_RECALL_SECONDS = 40


@dataclass
class Check:
    """One pass over a request. Raises `Unavailable` while the archive is away: that is no object's fault."""

    bus: Bus
    data_dir: Path
    # Past its deadline, a request waits for nothing more.
    overdue: bool
    # On the monotonic clock. What is not read by then is left for the next pass.
    stop_at: float
    # A device is waiting for the answer, so no file is read and none recalled.
    hurried: bool = False
    unfinished: bool = False
    damaged: list[Instance] = field(default_factory=list)
    # Why an object that the archive knows could not be judged.
    obstacle: str = ""

    def run(self, entries: Sequence[Entry]) -> list[Entry]:
        checked: list[Entry] = []
        for start in range(0, len(entries), _BATCH):
            batch = entries[start : start + _BATCH]
            found = self._locate([entry.sop_instance_uid for entry in batch])
            checked += [self._judge(entry, found.get(entry.sop_instance_uid)) for entry in batch]
        return checked

    def _locate(self, uids: list[str]) -> dict[str, Instance]:
        instances = self.bus.request(LocateReferenced(sop_instance_uids=uids)).items
        return {instance.sop_instance_uid: instance for instance in instances}

    def _judge(self, entry: Entry, instance: Instance | None) -> Entry:
        if instance is None:
            outcome = Outcome.NO_SUCH_OBJECT if self.overdue else None
            return Entry(entry.sop_class_uid, entry.sop_instance_uid, outcome)
        entry = replace(
            entry,
            study_instance_uid=instance.study_instance_uid,
            patient_id=instance.patient.id,
            issuer=instance.patient.issuer,
        )
        if instance.sop_class_uid != entry.sop_class_uid:
            return replace(_unjudged(entry), outcome=Outcome.CLASS_CONFLICT)
        same_file = entry.path == instance.file.path
        if self.hurried and same_file and entry.outcome == Outcome.PROCESSING_FAILURE:
            return entry
        if instance.online:
            return self._read(entry, instance)
        if entry.outcome == Outcome.COMMITTED and same_file:
            # We read it, and have since purged it on the strength of the PACS's own commitment.
            return replace(entry, fingerprint="")
        if self._out_of_time():
            return _unjudged(entry)
        recalled = self._recall(instance)
        return self._read(entry, recalled) if recalled else self._undecided(entry, instance)

    def _read(self, entry: Entry, instance: Instance) -> Entry:
        path, now = self.data_dir / instance.file.path, clock.now()
        seen = _fingerprint(path)
        recent = entry.read_at is not None and now - entry.read_at < READING_LASTS
        if recent and seen and (entry.path, entry.fingerprint) == (instance.file.path, seen):
            return entry
        if self._out_of_time():
            return _unjudged(entry)
        try:
            with path.open("rb") as file:
                whole = hashlib.file_digest(file, "sha256").hexdigest() == instance.file.sha256
        except FileNotFoundError:
            current = self._locate([instance.sop_instance_uid]).get(instance.sop_instance_uid)
            if current != instance:
                return self._judge(entry, current)  # Purged, replaced or deleted a moment ago.
            whole = False
        except OSError as error:
            self.obstacle = f"A file cannot be read: {error.strerror}"
            return self._undecided(entry, instance)
        if not whole:
            self.damaged.append(instance)
        outcome = Outcome.COMMITTED if whole else Outcome.PROCESSING_FAILURE
        return replace(entry, outcome=outcome, path=instance.file.path, fingerprint=seen, read_at=now)

    def _recall(self, instance: Instance) -> Instance | None:
        if not self.obstacle:
            with suppress(Refused, Unavailable):
                request = RecallInstances(sop_instance_uids=[instance.sop_instance_uid])
                for recalled in self.bus.request(request, timeout=_RECALL_SECONDS).items:
                    return recalled
        self.obstacle = "A purged object could not be recalled"
        return None

    def _undecided(self, entry: Entry, instance: Instance) -> Entry:
        outcome = Outcome.PROCESSING_FAILURE if self.overdue else None
        return replace(_unjudged(entry), outcome=outcome, path=instance.file.path)

    def _out_of_time(self) -> bool:
        self.unfinished = self.hurried or time.monotonic() > self.stop_at
        return self.unfinished


def _unjudged(entry: Entry) -> Entry:
    return replace(entry, outcome=None, fingerprint="", read_at=None)


def _fingerprint(path: Path) -> str:
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"

"""The outbox of those who have no transaction: events wait in files until the bus has confirmed them.

A writer holds a lock on its file. Any instance of the service publishes the unlocked ones, so what a killed
process left behind is not lost. Files are synced only when the bus is away; otherwise they live for moments.
"""

import fcntl
import itertools
import logging
import os
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from pathlib import Path

from pydantic import ValidationError

from cardiobus import correlation, files
from cardiobus.bus import Bus
from cardiobus.errors import Unavailable
from cardiobus.messages.envelope import Envelope

log = logging.getLogger(__name__)

_BATCH = 200


class Journal:
    def __init__(self, folder: Path) -> None:
        self.filled = threading.Event()
        self._folder = folder
        self._lock = threading.Lock()
        self._open: FileIO | None = None
        # Where the disk is full, memory has to do.
        self._unwritten: list[Envelope] = []

    def append(self, events: Sequence[Envelope]) -> None:
        # A leading line break keeps a line that a full disk cut short from spoiling the next.
        lines = b"".join(b"\n" + event.encode() for event in events)
        with self._lock:
            try:
                self._open = self._open or self._create()
                written = self._open.write(lines)
            except OSError:
                written = 0
            if written != len(lines):
                self._unwritten += events
        self.filled.set()

    def flush(self, bus: Bus) -> int:
        """Gives the number of events that went."""
        try:
            if fault := bus.fault():
                raise Unavailable(fault)
            # Older files first. While they cannot go, the open one grows instead of becoming many.
            published = self._publish_files(bus)
            with self._lock:
                written, self._open = self._open, None
            if written:
                written.close()
                published += self._publish_files(bus)
            while batch := self._unwritten[:_BATCH]:
                bus.publish(batch)
                with self._lock:
                    del self._unwritten[: len(batch)]
                published += len(batch)
        except Unavailable:
            self._sync()
            raise
        return published

    def _create(self) -> FileIO:
        files.make_folder(self._folder)
        while True:
            file = FileIO(self._folder / f"{time.time_ns()}-{correlation.new_id()[:8]}.jsonl", "x")
            fcntl.flock(file, fcntl.LOCK_EX)
            # Another instance may have found it empty and removed it before the lock was ours.
            if os.fstat(file.fileno()).st_nlink:
                return file
            file.close()

    def _publish_files(self, bus: Bus) -> int:
        published = 0
        for path in sorted(self._folder.glob("*.jsonl")):
            with suppress(FileNotFoundError, BlockingIOError), path.open("r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if not os.fstat(file.fileno()).st_nlink:
                    continue
                events = filter(None, map(_decode, file))
                while batch := list(itertools.islice(events, _BATCH)):
                    bus.publish(batch)
                    published += len(batch)
                path.unlink()
        return published

    def _sync(self) -> None:
        for path in self._folder.glob("*.jsonl"):
            with suppress(OSError), path.open("rb") as file:
                os.fsync(file.fileno())
                files.sync_folder(self._folder)


def _decode(line: bytes) -> Envelope | None:
    try:
        return Envelope.decode(line) if line.strip() else None
    except ValidationError:
        log.warning("Skipped a journal line that was cut short")
        return None

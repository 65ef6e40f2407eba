"""Writing a received object to the shared volume: streamed, checksummed and synced.

Each receipt has a path of its own, made of the hour and a random name and never of anything received.
The name ends in `.part` until the last byte is written, so what a crash leaves is never taken for whole.
"""

import contextlib
import errno
import fcntl
import hashlib
import os
import secrets
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from types import TracebackType
from typing import Self

from cardiobus import clock, files
from cardiobus.messages.archive import StoredFile

OBJECTS_FOLDER = "objects"
WHOLE_SUFFIX = ".dcm"
PARTIAL_SUFFIX = ".part"

_WRITE_BUFFER = 128 * 1024
_WRITE_BACK_EVERY = 4 * 1024 * 1024
_synced_folder: Path | None = None


class Receipt:
    """A file being received. Leaving the `with` block before `finish` removes it. Raises OSError."""

    def __init__(self, data_dir: Path) -> None:
        self._name = f"{OBJECTS_FOLDER}/{clock.now():%Y/%m/%d/%H}/{secrets.token_hex(16)}{WHOLE_SUFFIX}"
        self._whole = data_dir / self._name
        self._partial = self._whole.with_suffix(PARTIAL_SUFFIX)
        _make_folder(self._whole.parent, data_dir)
        self._file = self._partial.open("xb", buffering=_WRITE_BUFFER)
        self._checksum = hashlib.sha256()
        self._written_back = 0
        # Its thread starts with the first sync, so a small object has none.
        self._syncer = ThreadPoolExecutor(1, "receipt-sync")
        self._early_sync: Future[None] | None = None
        self._finished = False
        self.size = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._syncer.shutdown()
        if self._finished:
            return
        # Before closing, which lets `await_sync` go on.
        for path in (self._partial, self._whole):
            with contextlib.suppress(OSError):
                path.unlink()
        # Closing flushes, which fails again on a full disk.
        with contextlib.suppress(OSError):
            self._file.close()

    def write(self, data: bytes | memoryview) -> None:
        self._file.write(data)
        self._checksum.update(data)
        self.size += len(data)
        if self.size - self._written_back >= _WRITE_BACK_EVERY:
            self._start_write_back()

    @property
    def is_small(self) -> bool:
        return self.size < _WRITE_BACK_EVERY

    def finish(self) -> StoredFile:
        file = self.seal()
        self.sync()
        return file

    def seal(self) -> StoredFile:
        """The first half of `finish`: others can read the file, but must `await_sync` to rely on it."""
        self._file.flush()
        self._syncer.shutdown()
        self._await_early_sync()
        # NFS shows other hosts what was written once any descriptor of the file is closed.
        os.close(os.dup(self._file.fileno()))
        fcntl.flock(self._file, fcntl.LOCK_EX)
        # Renamed first, so that one journal commit covers the bytes and the name.
        self._partial.rename(self._whole)
        return StoredFile(path=self._name, sha256=self._checksum.hexdigest(), size=self.size)

    def sync(self) -> None:
        os.fsync(self._file.fileno())
        files.sync_folder(self._whole.parent)
        # From the moment that the lock is gone, the index may name the file.
        self._finished = True
        self._file.close()

    def _start_write_back(self) -> None:
        """Have the disk work while the rest arrives, so that the final sync has little left to wait for.

        It also keeps one large object from filling the disk's cache and holding up everybody else's commits.
        """
        self._written_back = self.size
        if self._early_sync is None or self._early_sync.done():
            self._await_early_sync()
            self._early_sync = self._syncer.submit(os.fsync, self._file.fileno())

    def _await_early_sync(self) -> None:
        """Linux reports a failed write to one sync only, so the final one would not tell of it."""
        if self._early_sync:
            self._early_sync.result()


def await_sync(path: Path) -> None:
    """Return once a sealed file is durable, and its receipt will no longer remove it. Raises OSError."""
    with path.open("rb", buffering=0) as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        if not os.fstat(file.fileno()).st_nlink:
            raise OSError(errno.ENOENT, "Its sender could not sync it")
        # The sender may have been killed instead. If not, this costs little.
        os.fsync(file.fileno())
    files.sync_folder(path.parent)


def _make_folder(folder: Path, data_dir: Path) -> None:
    """A file is only as durable as the folders above it, whichever process happened to make them."""
    global _synced_folder
    if folder == _synced_folder and folder.is_dir():
        return
    files.make_folder(folder)
    for parent in folder.relative_to(data_dir).parents:
        files.sync_folder(data_dir / parent)
    _synced_folder = folder

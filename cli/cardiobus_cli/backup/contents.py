"""Copying the files of `data_dir` into a backup and out again."""

import errno
import hashlib
import os
import stat
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from cardiobus import files
from cardiobus.dicom.receipt import OBJECTS_FOLDER, PARTIAL_SUFFIX
from cardiobus.errors import Refused
from cardiobus_archive.longterm.copying import SCRATCH_FOLDER
from cardiobus_cli.backup import layout
from cardiobus_cli.backup.layout import FileCopy
from cardiobus_cli.process import LOCK, RESTORING

# The tables are copied as rows.
_LEFT_OUT = frozenset({"tables", "lost+found", SCRATCH_FOLDER, LOCK, RESTORING})
_BLOCK = 1024 * 1024


def walk(data_dir: Path) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    # A site may have moved part of the folder to another disk and left a link.
    for folder, folders, names in os.walk(data_dir, onerror=fail, followlinks=True):
        left_out = _LEFT_OUT if Path(folder) == data_dir else frozenset({"lost+found"})
        folders[:] = [name for name in folders if name not in left_out]
        yield from (
            Path(folder, name) for name in names if name not in left_out and not name.endswith(PARTIAL_SUFFIX)
        )


def is_object(path: str) -> bool:
    return path.startswith(f"{OBJECTS_FOLDER}/")


class FileSaver:
    """Copies what is new or changed since the last snapshot."""

    def __init__(self, backup: Path, data_dir: Path, reread: bool, advance: Callable[[], None]) -> None:
        self._backup, self._data_dir, self._reread, self._advance = backup, data_dir, reread, advance
        self._earlier = _latest_list(backup)
        self.saved: dict[str, FileCopy] = {}
        # What is wrong with each of the system's own files.
        self.faults: dict[str, str] = {}
        self.new_files = self.new_bytes = 0

    def save_everything(self) -> None:
        for path in self._present():
            self._try_to_save(path)

    def catch_up(self, indexed: Mapping[str, str], strays_before_ns: int) -> None:
        """Make the list agree with an index that was fixed after `save_everything`, and gives checksums.

        An object that the index lacks has come later, and is left to the next backup; or it is an old stray.
        """
        first, self.saved = self.saved, {}
        self._earlier |= {
            path: copy for path, copy in first.items() if indexed.get(path, copy.sha256) == copy.sha256
        }
        self._reread = False
        for path in self._present():
            copy = first.get(path)
            if not is_object(path):
                self._try_to_save(path)
            elif copy and path not in indexed and copy.modified_ns < strays_before_ns:
                self.saved[path] = copy
        for path, sha256 in indexed.items():
            if path in first:
                self.saved[path] = first[path]
            else:
                self._try_to_save(path)
            self._hold_to(path, sha256)

    def _present(self) -> Iterator[str]:
        return (file.relative_to(self._data_dir).as_posix() for file in walk(self._data_dir))

    def _hold_to(self, path: str, sha256: str) -> None:
        """A good copy from an earlier backup must never give way to a file that has been damaged or lost."""
        copy = self.saved.get(path)
        if copy and sha256 in (copy.sha256, ""):
            return
        self.faults.setdefault(path, "damaged" if copy else "missing")
        good = self._earlier.get(path)
        if good and good.sha256 == sha256 and self._has(good):
            self.saved[path] = good

    def _try_to_save(self, path: str) -> None:
        try:
            found = (self._data_dir / path).stat()
            if stat.S_ISREG(found.st_mode):
                self.saved[path] = self._save(path, found)
        except FileNotFoundError:
            # Purged or swept since it was listed, unless it is the backup's own folder that has gone.
            if (self._data_dir / path).exists():
                raise
        except _Unreadable as error:
            self.faults[path] = f"unreadable ({error})"

    def _save(self, path: str, found: os.stat_result) -> FileCopy:
        known = self._earlier.get(path)
        if (
            known
            and (known.size, known.modified_ns) == (found.st_size, found.st_mtime_ns)
            and self._has(known)
        ):
            self._advance()
            return known
        draft = self._backup / "files" / "draft"
        sha256, size = _copy(self._data_dir / path, draft)
        target = layout.content_file(self._backup, sha256)
        files.make_folder(target.parent)
        draft.replace(target)
        files.sync_folder(target.parent)
        self.new_files += 1
        self.new_bytes += size
        self._advance()
        mode = stat.S_IMODE(found.st_mode)
        return FileCopy(path=path, size=size, modified_ns=found.st_mtime_ns, mode=mode, sha256=sha256)

    def _has(self, copy: FileCopy) -> bool:
        file = layout.content_file(self._backup, copy.sha256)
        if not (file.exists() and file.stat().st_size == copy.size):
            return False
        return not self._reread or _checksum(file) == copy.sha256


def put_back(backup: Path, copy: FileCopy, data_dir: Path) -> bool:
    """False, with nothing written, where the backup's copy is missing or damaged."""
    if Path(copy.path).is_absolute() or ".." in Path(copy.path).parts:
        raise Refused(f"The backup names a file outside the data folder: {copy.path}")
    source, target = layout.content_file(backup, copy.sha256), data_dir / copy.path
    draft = target.with_name(target.name + PARTIAL_SUFFIX)
    try:
        if not source.exists() or _copy(source, draft)[0] != copy.sha256:
            return False
        draft.chmod(copy.mode)
        os.utime(draft, ns=(copy.modified_ns, copy.modified_ns))
        draft.replace(target)
    except _Unreadable:
        return False
    finally:
        draft.unlink(missing_ok=True)
    files.sync_folder(target.parent)
    return True


class _Unreadable(Exception):
    """A fault in the file that is copied. One in the place it is copied to stays an OSError."""


def _latest_list(backup: Path) -> dict[str, FileCopy]:
    """A damaged snapshot costs time, and must not stop every later backup."""
    for snapshot in reversed(layout.snapshots(backup)):
        try:
            return {copy.path: copy for copy in layout.read_files(snapshot)}
        except (Refused, FileNotFoundError):
            continue
    return {}


def _blocks(file: Path) -> Iterator[bytes]:
    try:
        with file.open("rb") as reading:
            while block := reading.read(_BLOCK):
                yield block
    except OSError as error:
        if error.errno in (errno.EIO, errno.EACCES):
            raise _Unreadable(error.strerror) from error
        raise


def _checksum(file: Path) -> str:
    try:
        with file.open("rb") as reading:
            return hashlib.file_digest(reading, "sha256").hexdigest()
    except OSError:
        return ""


def _copy(source: Path, target: Path) -> tuple[str, int]:
    digest = hashlib.sha256()
    files.make_folder(target.parent)
    with target.open("wb") as writing:
        for block in _blocks(source):
            digest.update(block)
            writing.write(block)
        writing.flush()
        os.fsync(writing.fileno())
        return digest.hexdigest(), writing.tell()

"""Copying the files of `data_dir` into a backup and out again."""

import hashlib
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path

from cardiobus import files
from cardiobus.errors import Refused
from cardiobus_cli.backup import layout
from cardiobus_cli.backup.layout import FileCopy
from cardiobus_cli.process import LOCK, RESTORING

# The tables are copied as rows.
_LEFT_OUT = frozenset({"tables", "lost+found", LOCK, RESTORING})
_BLOCK = 1024 * 1024


def walk(data_dir: Path) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    # A site may have moved part of the folder to another disk and left a link.
    for folder, folders, names in os.walk(data_dir, onerror=fail, followlinks=True):
        left_out = _LEFT_OUT if Path(folder) == data_dir else frozenset()
        folders[:] = [name for name in folders if name not in left_out]
        yield from (Path(folder, name) for name in names if name not in left_out)


class FileSaver:
    """Copies what is new or changed since the last snapshot."""

    def __init__(self, backup: Path, advance: Callable[[], None]) -> None:
        self._backup, self._advance = backup, advance
        earlier = layout.snapshots(backup)
        self._earlier = {copy.path: copy for copy in layout.read_files(earlier[-1])} if earlier else {}
        self.saved: dict[str, FileCopy] = {}
        self.new_files = self.new_bytes = 0

    def save_all(self, data_dir: Path) -> None:
        for file in walk(data_dir):
            path = file.relative_to(data_dir).as_posix()
            if path not in self.saved:
                self._advance()
            try:
                self.saved[path] = self._save(file, path)
            except FileNotFoundError:
                # Purged or swept since it was listed, unless it is the backup's own folder that has gone.
                if file.exists():
                    raise

    def _save(self, file: Path, path: str) -> FileCopy:
        found = file.stat()
        known = self.saved.get(path) or self._earlier.get(path)
        unchanged = known and (known.size, known.modified_ns) == (found.st_size, found.st_mtime_ns)
        if known and unchanged and _has_size(layout.content_file(self._backup, known.sha256), known.size):
            return known
        draft = self._backup / "files" / "draft"
        sha256, size = _copy(file, draft)
        target = layout.content_file(self._backup, sha256)
        files.make_folder(target.parent)
        draft.replace(target)
        files.sync_folder(target.parent)
        self.new_files += 1
        self.new_bytes += size
        mode = stat.S_IMODE(found.st_mode)
        return FileCopy(path=path, size=size, modified_ns=found.st_mtime_ns, mode=mode, sha256=sha256)


def put_back(backup: Path, copy: FileCopy, data_dir: Path) -> bool:
    """False, with nothing written, where the backup's copy is missing or damaged."""
    if Path(copy.path).is_absolute() or ".." in Path(copy.path).parts:
        raise Refused(f"The backup names a file outside the data folder: {copy.path}")
    source, target = layout.content_file(backup, copy.sha256), data_dir / copy.path
    if not source.exists():
        return False
    if _copy(source, target)[0] != copy.sha256:
        target.unlink()
        return False
    target.chmod(copy.mode)
    os.utime(target, ns=(copy.modified_ns, copy.modified_ns))
    files.sync_folder(target.parent)
    return True


def _has_size(file: Path, size: int) -> bool:
    return file.exists() and file.stat().st_size == size


def _copy(source: Path, target: Path) -> tuple[str, int]:
    digest = hashlib.sha256()
    files.make_folder(target.parent)
    with source.open("rb") as reading, target.open("wb") as writing:
        while block := reading.read(_BLOCK):
            digest.update(block)
            writing.write(block)
        writing.flush()
        os.fsync(writing.fileno())
        return digest.hexdigest(), writing.tell()

"""Making files and folders that survive a power cut."""

import os
import tempfile
from pathlib import Path


def sync_folder(folder: Path) -> None:
    """A new name is durable only once its folder is synced."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def open_unnoticed(path: str, flags: int) -> int:
    """An opener for reading that leaves the access time alone, which would be one more write to sync."""
    try:
        return os.open(path, flags | getattr(os, "O_NOATIME", 0))
    except PermissionError:
        # Only a file's owner may ask for that.
        return os.open(path, flags)


def make_folder(folder: Path) -> None:
    """With its parents, and closed to other users: it will hold patient data."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(mode=0o750, exist_ok=True)
        sync_folder(folder.parent)


def create_once(file: Path, content: bytes) -> bool:
    """Write a file that only its owner can read, whole or not at all. False if it was there already."""
    make_folder(file.parent)
    with tempfile.NamedTemporaryFile(dir=file.parent, prefix=f".{file.name}.") as draft:
        draft.write(content)
        draft.flush()
        os.fsync(draft.fileno())
        try:
            os.link(draft.name, file)
        except FileExistsError:
            return False
    sync_folder(file.parent)
    return True

"""A large message waits on the shared volume while the worklist reads it."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cardiobus.errors import Unavailable
from cardiobus.files import make_folder
from cardiobus.messages.hl7 import LARGEST_INLINE_BYTES, SPOOL_FOLDER, ReceiveHl7
from cardiobus.service import UnitOfWork

SWEEP_SECONDS = 60


@contextmanager
def request_for(data: bytes, address: str, data_dir: Path) -> Iterator[ReceiveHl7]:
    """The file is not synced: nothing is acknowledged before the worklist has committed its own copy."""
    if len(data) <= LARGEST_INLINE_BYTES:
        yield ReceiveHl7(address=address, content=data.decode("latin-1"))
        return
    file = data_dir / SPOOL_FOLDER / secrets.token_hex(16)
    try:
        try:
            make_folder(file.parent)
            file.write_bytes(data)
        except OSError as error:
            raise Unavailable(f"Cannot write to {file.parent}: {error.strerror}") from None
        yield ReceiveHl7(address=address, spooled=file.name)
    finally:
        with suppress(OSError):
            file.unlink()


def sweep(work: UnitOfWork) -> None:
    """Remove what a gateway that was killed has left."""
    for file in (work.settings.data_dir / SPOOL_FOLDER).glob("*"):
        with suppress(FileNotFoundError):
            if time.time() - file.stat().st_mtime > SWEEP_SECONDS:
                file.unlink()

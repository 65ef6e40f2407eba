"""Files that the index does not account for.

What a broken transfer left is removed, and so is a second copy of an indexed object. No other whole file is:
it may be a recording whose row was lost.
"""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import islice
from pathlib import Path

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.matching import text_key
from cardiobus.dicom.receipt import OBJECTS_FOLDER, PARTIAL_SUFFIX
from cardiobus.messages.base import PROMPT_SECONDS
from cardiobus.service import Service, UnitOfWork
from cardiobus.settings import Settings
from cardiobus_archive import filing, residence
from cardiobus_archive.describing import describe, same_dataset
from cardiobus_archive.longterm.copying import SCRATCH_FOLDER
from cardiobus_archive.longterm.tables import arrivals
from cardiobus_archive.records import KEPT
from cardiobus_archive.tables import instances

_RECENT_DAYS = 7
_BATCH = 1000
# No request to index a file is under way for so long.
_SETTLED_SECONDS = 300


def sweep_recent(service: Service, work: UnitOfWork) -> None:
    """Receipts are filed by the day, so this need not walk the whole archive."""
    settings = work.settings
    days = _RECENT_DAYS + int(settings.longterm.sweep_after_hours / 24)
    for day in (clock.now() - timedelta(days=back) for back in range(days)):
        _sweep_receipts(service, settings.data_dir / OBJECTS_FOLDER / f"{day:%Y/%m/%d}")
    _sweep(settings, _files(settings.data_dir / SCRATCH_FOLDER))


def survey(service: Service) -> tuple[list[str], int]:
    """Walk everything. Returns the strays, and how many leftovers were removed."""
    settings = service.settings
    suspects, swept = _sweep_receipts(service, settings.data_dir / OBJECTS_FOLDER)
    swept += _sweep(settings, _files(settings.data_dir / SCRATCH_FOLDER))
    for names in _batches(suspects):
        _take_back(service, names)
    if any(_age(settings.data_dir / name) < PROMPT_SECONDS for name in suspects):
        # A file is whole a moment before it is indexed.
        service.stopping.wait(PROMPT_SECONDS)
    still = (name for names in _batches(suspects) for name in _unknown(service, names))
    return sorted(_shown(name) for name in still if os.path.lexists(settings.data_dir / name)), swept


def _sweep_receipts(service: Service, folder: Path) -> tuple[list[str], int]:
    """Returns the whole files that stay although the index does not know them, and how many files went."""
    settings = service.settings
    suspects: list[str] = []
    swept, found = 0, _files(folder)
    while not service.stopping.is_set() and (batch := list(islice(found, _BATCH))):
        swept += _sweep(settings, (path for path in batch if path.suffix == PARTIAL_SUFFIX))
        whole = (path.relative_to(settings.data_dir) for path in batch if path.suffix != PARTIAL_SUFFIX)
        for name in _unknown(service, [path.as_posix() for path in whole]):
            if _discard_second_copy(service, name):
                swept += 1
            else:
                suspects.append(name)
    return suspects, swept


def _discard_second_copy(service: Service, name: str) -> bool:
    """Each try of a sender leaves one while the archive is away, since the gateway cannot know its fate."""
    settings = service.settings
    path = settings.data_dir / name
    if _age(path) <= _SETTLED_SECONDS:
        return False
    try:
        uid = text_key(describe(path, settings).sop_instance_uid)
    except (MalformedObject, OSError):
        return False
    with service.work(read_only=True) as work:
        kept = [record.path for record in filing.versions_of(work, uid) if record.online]
    if not any(same_dataset(settings.data_dir / other, path) for other in kept):
        return False
    with service.work() as work:
        residence.discard(work, uid, name)
    return not path.exists()


def _batches(names: list[str]) -> Iterator[list[str]]:
    return (names[start : start + _BATCH] for start in range(0, len(names), _BATCH))


def _unknown(service: Service, names: list[str]) -> list[str]:
    indexed = sa.select(instances.c.path).where(instances.c.path.in_(names), instances.c.online)
    with service.work(read_only=True) as work:
        rows = work.all(indexed.union(sa.select(arrivals.c.path).where(arrivals.c.path.in_(names))))
    known = {row.path for row in rows}
    return [name for name in names if name not in known]


def _take_back(service: Service, names: list[str]) -> None:
    """Files of purged objects: a crash came before their removal, or somebody has put them back."""
    with service.work(read_only=True) as work:
        purged = work.all(KEPT.where(instances.c.path.in_(names), ~instances.c.online))
    for record in purged:
        with service.work() as work:
            residence.take_back(work, record)


def _shown(name: str) -> str:
    """A file's name need not be valid UTF-8."""
    return os.fsencode(name).decode(errors="replace")


def _sweep(settings: Settings, leftovers: Iterable[Path]) -> int:
    swept = 0
    for path in leftovers:
        if _age(path) > settings.longterm.sweep_after_hours * 3600:
            with suppress(FileNotFoundError):
                path.unlink()
                swept += 1
    return swept


def _age(path: Path) -> float:
    try:
        return time.time() - path.lstat().st_mtime
    except FileNotFoundError:
        return 0


def _files(folder: Path) -> Iterator[Path]:
    for parent, _, names in os.walk(folder):
        yield from (Path(parent, name) for name in names)

"""Rebuilding the index from the files and the notes beside them, a batch at a time, while serving.

A file that the index knows keeps its checksum, so that damage since it arrived is never made official.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.attributes import tag_of
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.matching import text_key
from cardiobus.dicom.receipt import OBJECTS_FOLDER, WHOLE_SUFFIX
from cardiobus.messages.archive import Reindex, ReindexProgress, StoredFile, StoreOutcome
from cardiobus.messages.identity import StudyCorrected
from cardiobus.service import UnitOfWork
from cardiobus_archive import correcting, deleting, filing, notes, residence, serving, storing
from cardiobus_archive.describing import describe, key_columns
from cardiobus_archive.longterm.tables import arrivals
from cardiobus_archive.records import KEPT
from cardiobus_archive.tables import instances

BATCH_FILES = 200
BATCH_SECONDS = 20
_MAY_BE_ON_ITS_WAY = timedelta(minutes=1)

Counts = Counter[str]
Step = Callable[[UnitOfWork, Path], Counts]


def reindex(request: Reindex, work: UnitOfWork) -> ReindexProgress:
    data_dir = work.settings.data_dir
    counts: Counts = Counter()
    unreadable: dict[str, str] = {}
    started, reached = clock.now(), ""
    for position, step, path in islice(_remaining(data_dir, request.after), BATCH_FILES):
        reached = position
        try:
            counts += step(work, path)
        except FileNotFoundError:
            # Purged or replaced since it was listed.
            pass
        except (ValueError, KeyError, OSError) as error:
            unreadable[path.relative_to(data_dir).as_posix()] = _cause(error)
        work.commit()
        if (clock.now() - started).total_seconds() > BATCH_SECONDS or work.stopping.is_set():
            break
    return ReindexProgress(
        known=counts["known"],
        added=counts["added"],
        repeated=counts["repeated"],
        unreadable=unreadable,
        next=reached,
    )


def _remaining(data_dir: Path, after: str) -> Iterator[tuple[str, Step, Path]]:
    """Every file past a position, with its own. Positions sort in the order of the work."""
    stages: list[tuple[Path, str, Step]] = [
        (notes.folder(data_dir, notes.Kind.CORRECTION), ".json", _correction),
        (notes.folder(data_dir, notes.Kind.DELETION), ".json", _deletion),
        (notes.folder(data_dir, notes.Kind.PURGED), ".json", _purged),
        (data_dir / OBJECTS_FOLDER, WHOLE_SUFFIX, _object),
        (notes.folder(data_dir, notes.Kind.CHOICE), ".json", _choice),
    ]
    for number, (folder, suffix, step) in enumerate(stages):
        for position, path in _walk(folder, f"{number}/", suffix, after):
            yield position, step, path


def _walk(folder: Path, prefix: str, suffix: str, after: str) -> Iterator[tuple[str, Path]]:
    """Folders by name and files by age, which is the order in which the objects arrived."""
    if prefix < after[: len(prefix)] or not folder.is_dir():
        return
    entries = []
    for path in folder.iterdir():
        try:
            if path.is_dir():
                entries.append((f"{prefix}{path.name}/", path))
            elif path.suffix == suffix:
                entries.append((f"{prefix}{path.stat().st_mtime_ns:020} {path.name}", path))
        except FileNotFoundError:
            continue
    for position, path in sorted(entries):
        if position.endswith("/"):
            yield from _walk(path, position, suffix, after)
        elif position > after:
            yield position, path


def _correction(work: UnitOfWork, path: Path) -> Counts:
    note = notes.read(path)
    correcting.apply(work, StudyCorrected.model_validate(note["event"]), datetime.fromisoformat(note["at"]))
    return Counter()


def _deletion(work: UnitOfWork, path: Path) -> Counts:
    # Before the note is read, since undoing the deletion removes it.
    work.lock("deletions")
    return Counter(added=deleting.restore_from_note(work, notes.read(path)))


def _purged(work: UnitOfWork, path: Path) -> Counts:
    row = residence.row_from_note(work, notes.read(path))
    filing.lock_object(work, row["sop_instance_uid"])
    if not work.first(work.insert(instances).on_conflict_do_nothing().returning(instances.c.id), row):
        return Counter(known=1)
    filing.settle(work, row["sop_instance_uid"])
    return Counter(added=1)


def _object(work: UnitOfWork, path: Path) -> Counts:
    name = path.relative_to(work.settings.data_dir).as_posix()
    if work.first(arrivals.select().where(arrivals.c.path == name)):
        # A PACS's answer to a recall, which has yet to be compared.
        return Counter()
    work.commit()
    description = describe(path, work.settings)
    if not (description.sop_instance_uid and description.sop_class_uid):
        raise MalformedObject("The dataset has no SOP Class UID or no SOP Instance UID")
    if known := work.first(KEPT.where(instances.c.path == name)):
        if not known.online:
            residence.take_back(work, known)
        filing.lock_object(work, known.sop_instance_uid)
        # Only what it lacks: a changed header is damage, and a changed default issuer is not retroactive.
        lacking = description.attributes.keys() - known.attributes.keys() - {tag_of("IssuerOfPatientID")}
        if lacking:
            attributes = known.attributes | {tag: description.attributes[tag] for tag in lacking}
            filing.update_instances(work, [known.id], **key_columns(attributes))
        for record in filing.settle(work, known.sop_instance_uid):
            if record.study:
                filing.study_for(work, record.attributes, record.overlay or {})
        return Counter(known=1)
    work.commit()
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    status = path.stat()
    stored = StoredFile(path=name, sha256=checksum, size=status.st_size)
    received_at = datetime.fromtimestamp(status.st_mtime, UTC)
    arrival = storing.Arrival(description, stored, description.source, received_at, found=True)
    repeated = storing.admit(work, arrival) is StoreOutcome.REPEATED
    if repeated and clock.now() - received_at > _MAY_BE_ON_ITS_WAY:
        # What a device's first try left while the archive was away. Kept, it would be a stray for ever.
        residence.discard(work, text_key(description.sop_instance_uid), name)
    return Counter(repeated=int(repeated), added=int(not repeated))


def _choice(work: UnitOfWork, path: Path) -> Counts:
    note = notes.read(path)
    filing.lock_object(work, note["uid"])
    before = filing.versions_of(work, note["uid"])
    if any(record.path == note["path"] and record.study is None for record in before):
        work.execute(
            sa.update(instances).where(instances.c.path == note["path"]).values(chosen_at=clock.now())
        )
        serving.settle(work, note["uid"], before)
    return Counter()


def _cause(error: Exception) -> str:
    if isinstance(error, OSError):
        return error.strerror or "It cannot be read"
    return str(error) if isinstance(error, MalformedObject) else "The note is damaged"

"""Taking a received file into the index. C-STORE, STOW-RS and import all end here."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Prepared
from cardiobus.dicom.attributes import text
from cardiobus.dicom.elements import MalformedObject
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.archive import (
    Instance,
    InstanceAccepted,
    Standing,
    StoredFile,
    StoreInstance,
    StoreOutcome,
)
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_archive import filing, reserve, residence, serving, statuses
from cardiobus_archive.describing import Description, describe, is_copy_of, same_dataset
from cardiobus_archive.longterm import arrivals
from cardiobus_archive.records import Record, identifiers
from cardiobus_archive.tables import corrections, instances, studies

_ADD = Prepared(sa.insert(instances).returning(instances.c.id))
# Most objects are new and their study is uncorrected: one statement finds that out.
_PROBE = Prepared(
    sa.select(
        sa.exists()
        .where(instances.c.sop_instance_uid == sa.bindparam("sop_instance_uid"))
        .label("object_known"),
        sa.exists()
        .where(studies.c.study_instance_uid == sa.bindparam("recorded_study_uid"))
        .label("study_known"),
        sa.exists()
        .where(corrections.c.recorded_study_uid == sa.bindparam("recorded_study_uid"))
        .label("corrected"),
    )
)


@dataclass(frozen=True)
class Arrival:
    description: Description
    file: StoredFile
    device: str
    received_at: datetime
    # Found by `reindex`, which must not overwrite the notes that it has yet to read.
    found: bool = False


def store(request: StoreInstance, work: UnitOfWork) -> InstanceAccepted:
    if recalled := arrivals.intercept(request, work):
        return recalled
    # A refusal has the sender remove the file, so a request that comes twice must not be refused.
    if reserve.is_reached(work.settings) and not residence.is_indexed(work, request.file.path):
        raise Refused("The disk is full, but for its reserve", status=statuses.OUT_OF_RESOURCES)
    # Only reading was done so far, and in SQLite that too shuts other writers out.
    work.commit()
    path = work.settings.data_dir / request.file.path
    try:
        description = _checked(request, work)
    except Refused:
        # A large file may take longer to judge than its sender waits, and then nobody else removes it.
        if not residence.is_indexed(work, request.file.path):
            path.unlink(missing_ok=True)
        raise
    residence.await_sync(work, request)
    outcome = admit(work, Arrival(description, request.file, request.caller.ae_title, clock.now()))
    if outcome is not StoreOutcome.STORED:
        spare = not residence.is_indexed(work, request.file.path)
        work.commit()
        if spare:
            path.unlink(missing_ok=True)
    return InstanceAccepted(
        patient=PatientKey.of(description.attributes),
        study_instance_uid=text(description.attributes, "StudyInstanceUID"),
        series_instance_uid=text(description.attributes, "SeriesInstanceUID"),
        outcome=outcome,
    )


def admit(work: UnitOfWork, arrival: Arrival) -> StoreOutcome:
    """Index a file, unless the same object is there already and whole."""
    row = arrival.description.row(arrival.file, arrival.device, arrival.received_at)
    uid = row["sop_instance_uid"]
    filing.lock_object_and_study(work, uid, row["recorded_study_uid"])
    [probe] = work.all(_PROBE, {key: row[key] for key in ("sop_instance_uid", "recorded_study_uid")})
    if not (probe.object_known or probe.corrected):
        if probe.study_known:
            work.write(_ADD, {**row, "study": filing.study_for(work, row["attributes"], {})})
        else:
            filing.begin_study(work, row)
        instance = Instance(
            **identifiers(row["attributes"]), transfer_syntax=row["transfer_syntax"], file=arrival.file
        )
        serving.announce(work, instance, row["attributes"], arrival.device)
        return StoreOutcome.STORED
    versions, twin, whole = _find_twin(work, uid, arrival.file) if probe.object_known else ([], None, False)
    if twin is None:
        receipt = work.scalar(_ADD, row)
    else:
        receipt = twin.id
        _renew(work, twin, whole, arrival)
    settled = serving.settle(work, uid, versions)
    if not arrival.found:
        serving.note_choice(work, uid, settled)
    if twin and not whole:
        # The damaged file goes only once the index no longer points at it.
        work.commit()
        (work.settings.data_dir / twin.path).unlink(missing_ok=True)
    if any(record.id == receipt and record.standing == Standing.CONFLICT for record in settled):
        return StoreOutcome.CONFLICT
    return StoreOutcome.REPEATED if whole else StoreOutcome.STORED


def _checked(request: StoreInstance, work: UnitOfWork) -> Description:
    try:
        description = describe(work.settings.data_dir / request.file.path, work.settings)
    except MalformedObject as error:
        raise Refused(str(error), status=statuses.CANNOT_UNDERSTAND) from None
    except OSError as error:
        raise Unavailable(f"The archive cannot read a received file: {error.strerror}") from error
    for name, stated, found in (
        ("SOP Class UID", request.sop_class_uid, description.sop_class_uid),
        ("SOP Instance UID", request.sop_instance_uid, description.sop_instance_uid),
    ):
        if not found:
            raise Refused(f"The dataset has no {name}", status=statuses.DOES_NOT_MATCH)
        if stated and stated.strip("\0 ") != found:
            raise Refused(f"The {name} differs between command and dataset", status=statuses.DOES_NOT_MATCH)
    return description


def _find_twin(work: UnitOfWork, uid: str, file: StoredFile) -> tuple[list[Record], Record | None, bool]:
    """The versions under a UID, the one that is the same object, and whether its file is whole.

    Files are compared with no lock held, as they may be large. On return the object is locked.
    """
    data_dir = work.settings.data_dir
    equal: dict[str, bool] = {file.path: True}
    # Files that are purged or damaged, and whose checksum shows that they held this dataset.
    lost: set[str] = set()
    while True:
        versions = filing.versions_of(work, uid)
        if not (unread := {record.path for record in versions} - equal.keys()):
            break
        work.commit()
        equal |= {path: same_dataset(data_dir / path, data_dir / file.path) for path in unread}
        others = (record for record in versions if record.path in unread and not equal[record.path])
        lost |= {r.path for r in others if is_copy_of(data_dir / file.path, r.device, r.size, r.sha256)}
        filing.lock_object(work, uid)
    for record in reversed(versions):
        whole = equal[record.path] and record.online
        if whole or record.sha256 == file.sha256 or record.path in lost:
            return versions, record, whole or record.path == file.path
    return versions, None, False


def _renew(work: UnitOfWork, twin: Record, whole: bool, arrival: Arrival) -> None:
    """An object sent again is the newest once more, and takes the place of a purged or damaged file."""
    if twin.standing == Standing.SUPERSEDED and twin.path != arrival.file.path:
        filing.update_instances(work, [twin.id], received_at=max(twin.received_at, arrival.received_at))
    if not whole:
        residence.mark_online(work, twin, arrival.file, arrival.description.transfer_syntax)

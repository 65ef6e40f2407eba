"""Telling the other services which object is served, and letting a person choose among versions."""

from collections.abc import Sequence

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Prepared
from cardiobus.dicom.attributes import Attributes, text
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages.archive import (
    Instance,
    InstanceDetails,
    InstanceStored,
    ListVersions,
    ServeVersion,
    Standing,
)
from cardiobus.messages.attention import AttentionRaised
from cardiobus.messages.base import Page
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_archive import filing, levels, notes, trail
from cardiobus_archive.longterm import rules
from cardiobus_archive.records import Record, details_of, identifiers, instance_of, served_attributes
from cardiobus_archive.tables import instances

UID_CONFLICT = "uid-conflict"

_RECEIPT = Prepared(sa.select(instances.c.id).where(instances.c.path == sa.bindparam("path")))


def announce(work: UnitOfWork, instance: Instance, recorded: Attributes, device: str) -> None:
    """A file has become the one that is served."""
    if work.settings.longterm.forward:
        receipt = work.scalar(_RECEIPT, {"path": instance.file.path})
        rules.enqueue(work, receipt, text(recorded, "Modality"), instance.sop_class_uid, device, clock.now())
    work.emit(
        InstanceStored(
            instance=instance,
            device=device,
            attributes={tag: found for tag, found in recorded.items() if tag in levels.SERIES},
            version=int(clock.now().timestamp() * 1_000_000),
        )
    )


def settle(work: UnitOfWork, uid_key: str, before: Sequence[Record]) -> list[Record]:
    """Decide which version is served, and say what has changed since `before`."""
    earlier = {(record.id, record.standing, record.path) for record in before}
    records = filing.settle(work, uid_key)
    for record in records:
        if (record.id, record.standing, record.path) in earlier:
            continue
        if record.standing == Standing.CONFLICT:
            work.emit(_conflict(record))
        elif record.standing == Standing.SERVED:
            as_recorded = instance_of(record).model_copy(update=identifiers(record.attributes))
            announce(work, as_recorded, record.attributes, record.device)
    return records


def note_choice(work: UnitOfWork, uid_key: str, records: Sequence[Record]) -> None:
    """The age of the files alone does not always show which of several versions is served."""
    if len(records) > 1:
        served = next(record for record in records if record.standing == Standing.SERVED)
        notes.write(work.settings.data_dir, notes.Kind.CHOICE, uid_key, {"uid": uid_key, "path": served.path})


def list_versions(request: ListVersions, work: UnitOfWork) -> Page[InstanceDetails]:
    records = filing.versions_of(work, text_key(request.sop_instance_uid))
    return Page[InstanceDetails](items=[details_of(record) for record in records], total=len(records))


def serve_version(request: ServeVersion, work: UnitOfWork) -> InstanceDetails:
    uid = text_key(request.sop_instance_uid)
    filing.lock_object(work, uid)
    before = filing.versions_of(work, uid)
    if all(record.id != request.receipt for record in before):
        raise Refused(f"That object has no version {request.receipt}", Cause.NOT_FOUND)
    filing.update_instances(work, [request.receipt], chosen_at=clock.now())
    records = settle(work, uid, before)
    note_choice(work, uid, records)
    chosen = next(details_of(record) for record in records if record.id == request.receipt)
    trail.record(work, "serve-version", request.user, chosen.patient, chosen.study_instance_uid)
    return chosen


def _conflict(record: Record) -> AttentionRaised:
    attributes = served_attributes(record)
    uid = text(attributes, "SOPInstanceUID")
    return AttentionRaised(
        kind=UID_CONFLICT,
        subject=f"{record.sop_instance_uid} version {record.id}",
        summary=f"An object from {record.device or 'an unnamed sender'} has the UID of one that belongs to "
        f"another patient or study. It is kept but not served: see `cardiobus archive versions {uid}`.",
        patient=PatientKey.of(attributes),
        study_instance_uid=text(attributes, "StudyInstanceUID"),
    )

"""Moving a commitment on: check its objects, and queue whatever has to happen next."""

import time
from datetime import timedelta

from cardiobus import clock
from cardiobus.database.lanes import send_unless_queued
from cardiobus.messages.archive import Instance
from cardiobus.messages.attention import AttentionRaised
from cardiobus.messages.commitments import CheckCommitment, CommitmentState, DeliverReport
from cardiobus.service import UnitOfWork
from cardiobus.settings.devices import Device
from cardiobus_storage_commit import ledger
from cardiobus_storage_commit.checking import Check
from cardiobus_storage_commit.ledger import Row
from cardiobus_storage_commit.protocol import Entry

# Arrivals are announced; this is for a recall that failed or a file that could not be read.
RECHECK = timedelta(seconds=30)
# How long the association that asked has to collect the report before we call the device.
_COLLECTION = timedelta(seconds=3)
_PASS_SECONDS = 20


def has_address(device: Device) -> bool:
    return bool(device.host and device.port)


def report_lane(title: str) -> str:
    """One for each device, whose listener may take only one association at a time."""
    return f"reports for {title}"


def queue_check(work: UnitOfWork, commitment_id: str) -> None:
    send_unless_queued(work, CheckCommitment(id=commitment_id), f"check of {commitment_id}")


def queue_delivery(work: UnitOfWork, row: Row) -> None:
    device = work.settings.device(row.device)
    if has_address(device) and not row.delivery_queued:
        ledger.update(work, row, delivery_queued=True)
        not_before = clock.now() + _COLLECTION if device.report_on_same_association else None
        work.send(DeliverReport(id=row.id), report_lane(row.device), not_before)


def refresh(work: UnitOfWork, commitment_id: str, hurried: bool = False) -> tuple[Row, list[Entry]]:
    """Check the objects as they are now, outside any transaction. The commitment comes back locked."""
    row, entries = ledger.lock(work, commitment_id), ledger.entries_of(work, commitment_id)
    if row.state not in ledger.OPEN:
        return row, entries
    work.commit()
    stop_at = time.monotonic() + _PASS_SECONDS
    check = Check(work.bus, work.settings.data_dir, clock.now() >= row.deadline, stop_at, hurried)
    checked = check.run(entries)
    row = ledger.lock(work, commitment_id)
    if row.state not in ledger.OPEN:
        return row, entries
    ledger.save_entries(work, row.id, checked)
    for instance in check.damaged:
        work.emit(_damage_found(instance))
    if all(entry.outcome is not None for entry in checked):
        return ledger.move(work, row, CommitmentState.READY, due_at=None), checked
    if check.unfinished:
        queue_check(work, row.id)
    due_at = clock.now() + RECHECK if check.overdue else min(clock.now() + RECHECK, row.deadline)
    return ledger.move(work, row, CommitmentState.WAITING, due_at=due_at, last_error=check.obstacle), checked


def _damage_found(instance: Instance) -> AttentionRaised:
    return AttentionRaised(
        kind="damaged-file",
        subject=instance.file.path,
        summary=f"The file of object {instance.sop_instance_uid} is damaged or missing",
        patient=instance.patient,
        study_instance_uid=instance.study_instance_uid,
    )

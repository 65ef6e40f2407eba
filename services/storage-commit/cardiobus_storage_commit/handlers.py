"""From a device's request to a report that is ready."""

import secrets
from datetime import timedelta

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Prepared
from cardiobus.errors import Cause, Refused
from cardiobus.messages.archive import InstanceStored
from cardiobus.messages.commitments import CheckCommitment, CommitmentState, RequestCommitment
from cardiobus.service import Service, UnitOfWork
from cardiobus_storage_commit import ledger, progress, protocol
from cardiobus_storage_commit.tables import commitments, entries

_AWAITING = Prepared(
    sa.select(commitments.c.id)
    .join(entries)
    .where(entries.c.sop_instance_uid == sa.bindparam("uid"), commitments.c.state == CommitmentState.WAITING)
)


def accept_request(request: RequestCommitment, work: UnitOfWork) -> None:
    transaction_uid, objects = protocol.parse(request.information)
    title, now = request.caller.ae_title, clock.now()
    work.lock("device", title)
    if earlier := ledger.open_for(work, title, transaction_uid):
        if protocol.same_objects(objects, ledger.entries_of(work, earlier[0].id)):
            return
        reason = "That Transaction UID is still in use for other objects"
        raise Refused(reason, Cause.CONFLICT, status=protocol.Status.INVALID_ARGUMENT)
    # Named after the message, so that the bus can deliver it again without a second report.
    commitment_id = work.message_id or secrets.token_hex(16)
    if work.first(sa.select(commitments.c.id).where(commitments.c.id == commitment_id)):
        return
    values = {
        "id": commitment_id,
        "transaction_uid": transaction_uid,
        "device": title,
        "called_title": request.caller.called_title or work.settings.dicom.ae_title,
        "requested_at": now,
        "deadline": now + timedelta(seconds=work.settings.commit.wait_seconds),
        "due_at": now + progress.RECHECK,
    }
    ledger.add(work, values, objects)
    progress.queue_check(work, commitment_id)


def check_commitment(command: CheckCommitment, work: UnitOfWork) -> None:
    row, _ = progress.refresh(work, command.id)
    if row.state == CommitmentState.READY:
        progress.queue_delivery(work, row)


def check_on_arrival(event: InstanceStored, work: UnitOfWork) -> None:
    for row in work.all(_AWAITING, {"uid": event.instance.sop_instance_uid}):
        progress.queue_check(work, row.id)


def check_when_due(service: Service, work: UnitOfWork) -> None:
    now = clock.now()
    with service.work(read_only=True) as look:
        due = look.all(sa.select(commitments.c.id).where(commitments.c.due_at <= now).limit(200))
    for found in due:
        row = ledger.lock(work, found.id)
        if row.due_at and row.due_at <= now:
            ledger.update(work, row, due_at=now + progress.RECHECK)
            progress.queue_check(work, row.id)
        work.commit()

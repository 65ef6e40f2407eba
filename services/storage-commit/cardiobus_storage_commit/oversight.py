"""What operators see of commitments, and what they can do about one."""

import sqlalchemy as sa

from cardiobus.errors import Cause, Refused
from cardiobus.messages.base import Page
from cardiobus.messages.commitments import (
    AbandonCommitment,
    Commitment,
    CommitmentCounts,
    CommitmentDetails,
    CommitmentState,
    CommittedObject,
    CountCommitments,
    GetCommitment,
    ListCommitments,
    RetryCommitment,
)
from cardiobus.service import UnitOfWork
from cardiobus_storage_commit import ledger, progress
from cardiobus_storage_commit.ledger import Row
from cardiobus_storage_commit.protocol import Outcome
from cardiobus_storage_commit.tables import commitments, entries


def list_commitments(request: ListCommitments, work: UnitOfWork) -> Page[Commitment]:
    conditions = []
    if request.device:
        conditions.append(commitments.c.device == request.device)
    if request.open:
        conditions.append(commitments.c.state.in_(ledger.OPEN))
    if request.study_uids is not None:
        of_studies = entries.c.study_instance_uid.in_(request.study_uids)
        conditions.append(commitments.c.id.in_(sa.select(entries.c.commitment_id).where(of_studies)))
    newest = sa.select(commitments).where(*conditions).order_by(commitments.c.requested_at.desc())
    rows = work.all(newest.limit(request.paging.limit).offset(request.paging.offset))
    return Page(
        items=[ledger.summary(row, ledger.entries_of(work, row.id)) for row in rows],
        total=work.scalar(sa.select(sa.func.count()).select_from(commitments).where(*conditions)),
    )


def get_commitment(request: GetCommitment, work: UnitOfWork) -> CommitmentDetails:
    return _details(work, ledger.get(work, request.id))


def count_commitments(request: CountCommitments, work: UnitOfWork) -> CommitmentCounts:
    committed = (
        sa.select(
            entries.c.study_instance_uid, sa.func.count(entries.c.sop_instance_uid.distinct()).label("total")
        )
        .join(commitments)
        .where(
            entries.c.study_instance_uid.in_(request.study_uids), entries.c.outcome == Outcome.COMMITTED.value
        )
        .where(commitments.c.state == CommitmentState.REPORTED)
        .group_by(entries.c.study_instance_uid)
    )
    still_open = sa.select(commitments.c.device, sa.func.count().label("total")).where(
        commitments.c.state.in_(ledger.OPEN)
    )
    return CommitmentCounts(
        committed_by_study={row.study_instance_uid: row.total for row in work.all(committed)},
        open_by_device={row.device: row.total for row in work.all(still_open.group_by(commitments.c.device))},
    )


def retry(request: RetryCommitment, work: UnitOfWork) -> CommitmentDetails:
    row = ledger.lock(work, request.id)
    if row.state not in ledger.OPEN:
        row = ledger.move(work, row, CommitmentState.WAITING, reported_at=None)
        work.execute(entries.update().where(entries.c.commitment_id == row.id).values(read_at=None))
    progress.queue_check(work, row.id)
    work.hasten(progress.report_lane(row.device))
    return _details(work, row)


def abandon(request: AbandonCommitment, work: UnitOfWork) -> CommitmentDetails:
    row = ledger.lock(work, request.id)
    if row.state == CommitmentState.REPORTED:
        raise Refused("The device has its report already", Cause.CONFLICT)
    work.hasten(progress.report_lane(row.device))
    return _details(work, ledger.move(work, row, CommitmentState.ABANDONED))


def _details(work: UnitOfWork, row: Row) -> CommitmentDetails:
    found = ledger.entries_of(work, row.id)
    outcomes = [
        CommittedObject(sop_class_uid=e.sop_class_uid, sop_instance_uid=e.sop_instance_uid, outcome=e.outcome)
        for e in found
    ]
    return CommitmentDetails(**dict(ledger.summary(row, found)), outcomes=outcomes)

"""Getting a report to its device: on an association that we open, or on one that the device has open.

The objects are checked again before each try, because a cart may have been off for days.
"""

import time
from datetime import datetime, timedelta

from cardiobus import clock
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.commitments import (
    ClaimedReports,
    ClaimReports,
    CommitmentReport,
    CommitmentState,
    ConfirmReport,
    DeliverReport,
)
from cardiobus.messages.operations import DeviceConnected
from cardiobus.messages.peers import SendCommitmentReport
from cardiobus.service import UnitOfWork
from cardiobus_storage_commit import ledger, progress, protocol
from cardiobus_storage_commit.ledger import Row

_LOAN = timedelta(seconds=30)
_CALL = timedelta(seconds=SendCommitmentReport.timeout_seconds)
_LENDING_SECONDS = 1.0


def deliver_report(command: DeliverReport, work: UnitOfWork) -> None:
    row, entries = progress.refresh(work, command.id)
    if row.state != CommitmentState.READY or not progress.has_address(work.settings.device(row.device)):
        ledger.update(work, row, delivery_queued=False)
        return
    if _lasts(row.lent_until):
        raise Unavailable(f"The report is being sent on {row.device}'s own association")
    ledger.update(work, row, calling_until=clock.now() + _CALL)
    work.commit()
    report = protocol.report(row.transaction_uid, entries)
    try:
        work.bus.request(
            SendCommitmentReport(device=row.device, calling_title=row.called_title, report=report)
        )
    except Unavailable as fault:
        _note_failure(work, ledger.lock(work, row.id), str(fault))
        work.commit()
        raise
    except Refused as refusal:
        # The device is up but dislikes this report, so it steps out of the lane and lets the others pass.
        row = ledger.update(work, ledger.lock(work, row.id), delivery_queued=False)
        _note_failure(work, row, refusal.reason)
        ledger.update(work, row, due_at=clock.now() + progress.RECHECK)
    else:
        ledger.move(work, ledger.lock(work, row.id), CommitmentState.REPORTED, delivery_queued=False)


def lend_reports(request: ClaimReports, work: UnitOfWork) -> ClaimedReports:
    device = work.settings.device(request.caller.ae_title)
    if progress.has_address(device) and not device.report_on_same_association:
        return ClaimedReports(reports=[], waiting=0)
    found = ledger.open_for(work, request.caller.ae_title)
    stop_at = time.monotonic() + _LENDING_SECONDS
    lent = (_lend(work, row) for row in found if _is_free(row) and time.monotonic() < stop_at)
    reports = [report for report in lent if report]
    return ClaimedReports(reports=reports, waiting=len(found) - len(reports))


def confirm_report(request: ConfirmReport, work: UnitOfWork) -> None:
    for found in ledger.open_for(work, request.caller.ae_title, request.transaction_uid):
        row = ledger.lock(work, found.id)
        if not row.lent_until:
            continue
        if request.delivered:
            ledger.move(work, row, CommitmentState.REPORTED)
        else:
            _note_failure(work, row, "The device did not take the report on its own association")
            progress.queue_delivery(work, row)


def hasten(event: DeviceConnected, work: UnitOfWork) -> None:
    title = event.caller.ae_title
    if progress.has_address(work.settings.device(title)):
        ready = [row for row in ledger.open_for(work, title) if row.state == CommitmentState.READY]
        for row in ready:
            if not row.delivery_queued:
                progress.queue_check(work, row.id)
        if ready:
            work.hasten(progress.report_lane(title))


def _lend(work: UnitOfWork, found: Row) -> CommitmentReport | None:
    row, entries = progress.refresh(work, found.id, hurried=True)
    if not _is_free(row):
        return None
    ledger.update(work, row, lent_until=clock.now() + _LOAN)
    return protocol.report(row.transaction_uid, entries)


def _is_free(row: Row) -> bool:
    return row.state == CommitmentState.READY and not _lasts(row.lent_until) and not _lasts(row.calling_until)


def _lasts(until: datetime | None) -> bool:
    return until is not None and until > clock.now()


def _note_failure(work: UnitOfWork, row: Row, cause: str) -> None:
    ledger.update(work, row, attempts=row.attempts + 1, last_error=cause, lent_until=None, calling_until=None)

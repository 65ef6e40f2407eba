"""Commitment reports on the device's own association (PS3.4 J.3.3.1.2).

Only this gateway holds the association, and storage-commit cannot know which one that is. So the gateway
asks for the reports, in the pauses between the device's requests and for as long as any are to come.
"""

import contextlib
import math
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from cardiobus.dicom import codec
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.commitments import ClaimedReports, ClaimReports, CommitmentReport, ConfirmReport
from cardiobus.messages.operations import Outcome
from cardiobus.messages.parties import Caller
from cardiobus.service import Service
from cardiobus_dicom_gateway import reports, statuses
from cardiobus_dicom_gateway.classes import SopClass
from cardiobus_dicom_gateway.operations import Operation
from cardiobus_dicom_gateway.wire.association import Association
from cardiobus_dicom_gateway.wire.commands import Command

# Long enough for a device that has more to say, or is about to release, to say so first.
FIRST_PAUSE_SECONDS = 0.05
LONGEST_PAUSE_SECONDS = 0.5
CLAIM_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class _Sent:
    request: Command
    operation: Operation


class Courier:
    def __init__(self, service: Service, association: Association, caller: Caller) -> None:
        self._service = service
        self._association = association
        self._caller = caller
        self._contexts = association.contexts_for(SopClass.COMMITMENT)
        self._claimed: deque[CommitmentReport] = deque()
        self._sent: _Sent | None = None
        # Asks storage-commit, in order. If that service is away, the device's requests must not wait for it.
        self._errands = ThreadPoolExecutor(1, "dicom-courier")
        self._claim: Future[ClaimedReports] | None = None
        self._pause = FIRST_PAUSE_SECONDS
        self._due = math.inf
        self.expect()

    @property
    def seconds_until_due(self) -> float:
        if self._sent:
            return math.inf
        return CLAIM_POLL_SECONDS if self._claim else self._due - time.monotonic()

    @property
    def is_delivering(self) -> bool:
        return self._sent is not None

    def expect(self) -> None:
        """Reports may be on their way: the device has just connected or asked."""
        device = self._service.settings.device(self._caller.ae_title)
        if self._contexts and (device.report_on_same_association or not (device.host and device.port)):
            self._pause = FIRST_PAUSE_SECONDS
            self._due = time.monotonic() + self._pause

    def use_pause(self) -> None:
        if self._sent:
            self._await_response(self._sent)
        if self._claim and self._claim.done():
            self._take(self._claim.result())
        if self._sent or self._claim:
            return
        if self._claimed:
            self._send(self._claimed[0])
        elif self._due <= time.monotonic():
            self._due = math.inf
            self._claim = self._errands.submit(self._ask_for_reports)

    def close(self) -> None:
        self._give_up("the association ended before the response")
        if self._claim:
            self._errands.submit(self._hand_back, self._claim)
        self._errands.shutdown(wait=False)

    def _give_up(self, reason: str) -> None:
        """Hand back what was not delivered, so that it need not wait for its claim to run out."""
        if self._sent:
            self._sent.operation.record(self._service, Outcome.FAILED, reason=reason)
            self._sent = None
        self._due = math.inf
        while self._claimed:
            self._errands.submit(self._confirm, self._claimed.popleft(), delivered=False)

    def _take(self, claimed: ClaimedReports) -> None:
        self._claim = None
        self._claimed.extend(claimed.reports)
        if claimed.waiting or claimed.reports:
            self._due = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)

    def _send(self, report: CommitmentReport) -> None:
        operation = Operation("send-report", self._caller, patients=list(report.patients))
        reports.describe(operation, report.information)
        self._sent = _Sent(reports.as_command(report), operation)
        context = self._contexts[0]
        encoded = codec.encode(report.information, context.transfer_syntax)
        self._association.begin(context, self._sent.request, encoded)

    def _await_response(self, sent: _Sent) -> None:
        response = self._association.response_to(sent.request)
        patience = self._service.settings.dicom.response_seconds
        if response is None:
            if time.monotonic() - sent.operation.started > patience:
                self._give_up(f"no response within {patience:g} s")
            return
        delivered = statuses.is_done(response.status)
        outcome = Outcome.SUCCESS if delivered else Outcome.REFUSED
        sent.operation.record(self._service, outcome, response.status, response.error_comment or "")
        self._sent = None
        self._errands.submit(self._confirm, self._claimed.popleft(), delivered)
        if not delivered:
            # Asking again now would only fetch the report that the device has just refused.
            self._due = math.inf

    def _ask_for_reports(self) -> ClaimedReports:
        try:
            return self._service.bus.request(ClaimReports(caller=self._caller))
        except (Unavailable, Refused):
            return ClaimedReports(reports=[], waiting=1)

    def _hand_back(self, claim: Future[ClaimedReports]) -> None:
        for report in claim.result().reports:
            self._confirm(report, delivered=False)

    def _confirm(self, report: CommitmentReport, delivered: bool) -> None:
        # If this is lost, the claim runs out and the report is sent once more.
        with contextlib.suppress(Unavailable, Refused):
            self._service.bus.request(
                ConfirmReport(
                    caller=self._caller, transaction_uid=report.transaction_uid, delivered=delivered
                )
            )

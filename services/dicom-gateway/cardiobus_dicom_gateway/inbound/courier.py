"""Commitment reports on the device's own association (PS3.4 J.3.3.1.2).

Only this gateway holds the association, and storage-commit cannot know which one that is. So the gateway
asks for the reports, in the pauses between the device's requests and for as long as any are to come.
"""

import contextlib
import math
import time
from collections import deque
from dataclasses import dataclass

from cardiobus.dicom import codec
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.commitments import ClaimReports, CommitmentReport, ConfirmReport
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
        self._pause = FIRST_PAUSE_SECONDS
        self._due = math.inf
        self.expect()

    @property
    def seconds_until_due(self) -> float:
        return self._due - time.monotonic()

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
        if not self._sent and not self._claimed and self.seconds_until_due <= 0:
            self._claim()
        if not self._sent and self._claimed:
            self._send(self._claimed[0])

    def give_up(self, reason: str) -> None:
        """Hand back what was not delivered, so that it need not wait for its claim to run out."""
        if self._sent:
            self._sent.operation.record(self._service, Outcome.FAILED, reason=reason)
            self._sent = None
        self._due = math.inf
        while self._claimed:
            self._confirm(delivered=False)

    def _claim(self) -> None:
        more_to_come = True
        with contextlib.suppress(Unavailable, Refused):
            claimed = self._service.bus.request(ClaimReports(caller=self._caller))
            self._claimed.extend(claimed.reports)
            more_to_come = bool(claimed.waiting or claimed.reports)
        self._due = time.monotonic() + self._pause if more_to_come else math.inf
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
                self.give_up(f"no response within {patience:g} s")
            return
        delivered = statuses.is_done(response.status)
        outcome = Outcome.SUCCESS if delivered else Outcome.REFUSED
        sent.operation.record(self._service, outcome, response.status, response.error_comment or "")
        self._sent = None
        self._confirm(delivered)
        if not delivered:
            # Asking again now would only fetch the report that the device has just refused.
            self._due = math.inf

    def _confirm(self, delivered: bool) -> None:
        transaction_uid = self._claimed.popleft().transaction_uid
        # If this is lost, the claim runs out and the report is sent once more.
        with contextlib.suppress(Unavailable, Refused):
            self._service.bus.request(
                ConfirmReport(caller=self._caller, transaction_uid=transaction_uid, delivered=delivered)
            )

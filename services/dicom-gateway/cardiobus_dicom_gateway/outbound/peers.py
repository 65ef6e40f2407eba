"""What other services ask us to say to a device: the requests of `cardiobus.messages.peers`."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from cardiobus.dicom import codec
from cardiobus.dicom.attributes import Attributes, items, text
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages import peers
from cardiobus.messages.operations import Outcome
from cardiobus.messages.parties import Caller, PatientKey
from cardiobus.service import Service, UnitOfWork
from cardiobus.settings.devices import DicomService
from cardiobus_dicom_gateway import metrics, reports, statuses
from cardiobus_dicom_gateway.classes import COMMITMENT_INSTANCE, LITTLE_ENDIAN, SopClass
from cardiobus_dicom_gateway.inbound import dispatch
from cardiobus_dicom_gateway.operations import Operation
from cardiobus_dicom_gateway.outbound.dialling import dial
from cardiobus_dicom_gateway.outbound.repeats import Repeats
from cardiobus_dicom_gateway.outbound.storing import store_all
from cardiobus_dicom_gateway.statuses import Status
from cardiobus_dicom_gateway.wire.association import Association
from cardiobus_dicom_gateway.wire.commands import MEDIUM_PRIORITY, Command, Verb
from cardiobus_dicom_gateway.wire.errors import AssociationEnded
from cardiobus_dicom_gateway.wire.negotiation import Proposal

# A PACS that reports on the asking association does so at once; any other calls back.
REPORT_WAIT_SECONDS = 0.5


@dataclass(frozen=True)
class Peers:
    service: Service
    repeats: Repeats = field(default_factory=Repeats)

    def echo(self, request: peers.EchoDevice, _work: UnitOfWork) -> None:
        with self._operation("send-echo", request.device) as operation:
            _require_done(self._call(operation, Command(Verb.C_ECHO, SopClass.VERIFICATION)))

    def send_report(self, request: peers.SendCommitmentReport, _work: UnitOfWork) -> None:
        report = request.report
        with self._operation("send-report", request.device, request.calling_title) as operation:
            operation.patients = list(report.patients)
            reports.describe(operation, report.information)
            _require_done(self._call(operation, reports.as_command(report), report.information))

    def forward_step(self, request: peers.ForwardStep, _work: UnitOfWork) -> peers.Forwarded:
        uid, attributes = request.instance_uid, request.attributes
        if request.create:
            command = Command(Verb.N_CREATE, affected_class=SopClass.MPPS, affected_instance=uid)
        else:
            command = Command(Verb.N_SET, requested_class=SopClass.MPPS, requested_instance=uid)
        is_unanswered = False
        try:
            with self._operation("send-step", request.device) as operation:
                _describe_step(operation, uid, attributes)
                with self._dial(operation, command) as association:
                    is_unanswered = True
                    response = self._send(association, command, attributes)
                    is_unanswered = False
                if _has_it_already(request, response):
                    operation.details["had_it_already"] = f"{response.status or 0:04X}"
                else:
                    # To an N-SET, 0110 says that the step is finished; to an N-CREATE, that the peer is ill.
                    is_ill = request.create and response.status == Status.PROCESSING_FAILURE
                    _require_done(response, is_passing=is_ill)
        except Unavailable as fault:
            if is_unanswered:
                raise
            return peers.Forwarded(not_taken=str(fault))
        return peers.Forwarded()

    def notify_step(self, request: peers.NotifyStep, _work: UnitOfWork) -> None:
        command = Command(
            Verb.N_EVENT_REPORT,
            affected_class=SopClass.MPPS_NOTIFICATION,
            affected_instance=request.instance_uid,
            event_type=request.event_type,
        )
        with self._operation("send-notification", request.device) as operation:
            operation.instance_uids = [request.instance_uid]
            _require_done(self._call(operation, command))

    def send_instances(self, request: peers.SendInstances, _work: UnitOfWork) -> peers.SendResults:
        with self._operation("send-store", request.device) as operation:
            operation.concerns(request.instances)
            results = store_all(self.service.settings, request.device, request.instances)
            sent = {instance.sop_instance_uid: int(status) for instance, status in results}
            operation.details["failed"] = sum(not statuses.is_done(status) for status in sent.values())
        return peers.SendResults(statuses=sent)

    def ask_commitment(self, request: peers.AskCommitment, _work: UnitOfWork) -> None:
        command = Command(
            Verb.N_ACTION,
            requested_class=SopClass.COMMITMENT,
            requested_instance=COMMITMENT_INSTANCE,
            action_type=reports.REQUEST_COMMITMENT,
        )
        with self._operation("send-commit", request.device) as operation:
            reports.describe(operation, request.information)
            with self._dial(operation, command) as association:
                _require_done(self._send(association, command, request.information))
                # The request stands even if the association does not: the report can come on another.
                with contextlib.suppress(AssociationEnded):
                    self._take_report(association, operation.peer)

    def move_to_us(self, request: peers.MoveToUs, _work: UnitOfWork) -> None:
        command = Command(
            Verb.C_MOVE,
            affected_class=SopClass.STUDY_MOVE,
            move_destination=self.service.settings.dicom.ae_title,
            priority=MEDIUM_PRIORITY,
        )
        with self._operation("send-move", request.device) as operation:
            operation.study_uids = [text(request.identifier, "StudyInstanceUID")]
            with self._dial(operation, command) as association:
                # A PACS may be fetching from tape, and need not say so.
                _require_done(self._send(association, command, request.identifier, request.timeout_seconds))

    @contextlib.contextmanager
    def _operation(self, action: str, title: str, calling_title: str = "") -> Iterator[Operation]:
        settings = self.service.settings
        ours = calling_title or settings.dicom.ae_title
        operation = Operation(
            action, Caller(ae_title=title, address=settings.device(title).host or "", called_title=ours)
        )
        try:
            yield operation
        except Refused as refusal:
            self.repeats.end(operation)
            operation.record(self.service, Outcome.REFUSED, refusal.status, refusal.reason)
            raise
        except Unavailable as error:
            # An echo is asked for by a person, each time.
            if action == "send-echo" or self.repeats.is_news(operation, str(error)):
                operation.record(self.service, Outcome.FAILED, reason=str(error))
            else:
                metrics.OPERATIONS.labels(action, Outcome.FAILED).inc()
            raise
        self.repeats.end(operation)
        if failed := operation.details.get("failed"):
            operation.record(self.service, Outcome.FAILED, reason=f"{failed} of the objects were not stored")
        else:
            operation.record(self.service, Outcome.SUCCESS, Status.SUCCESS)

    def _call(self, operation: Operation, command: Command, dataset: Attributes | None = None) -> Command:
        with self._dial(operation, command) as association:
            return self._send(association, command, dataset)

    @contextlib.contextmanager
    def _dial(self, operation: Operation, command: Command) -> Iterator[Association]:
        # An event is sent by the provider of its class, and that role has to be proposed (PS3.7 D.3.3.4).
        is_event = command.field == Verb.N_EVENT_REPORT
        proposal = Proposal(command.sop_class, LITTLE_ENDIAN, as_user=not is_event, as_provider=is_event)
        peer = operation.peer
        with dial(self.service.settings, peer.ae_title, [proposal], peer.called_title) as association:
            if not association.contexts:
                raise Unavailable(f"{peer.ae_title} does not accept the SOP class {command.sop_class}")
            yield association

    def _send(
        self, association: Association, command: Command, dataset: Attributes | None, seconds: float = 0
    ) -> Command:
        [context] = association.contexts.values()
        encoded = None if dataset is None else codec.encode(dataset, context.transfer_syntax)
        return association.call(
            context, command, encoded, seconds or self.service.settings.dicom.response_seconds
        )

    def _take_report(self, association: Association, peer: Caller) -> None:
        settings = self.service.settings
        is_promised = settings.device(peer.ae_title).report_on_same_association
        deadline = time.monotonic() + (
            settings.dicom.response_seconds if is_promised else REPORT_WAIT_SECONDS
        )
        while (remaining := deadline - time.monotonic()) > 0:
            if message := association.receive(remaining):
                dispatch.serve(self.service, association, peer, frozenset([DicomService.COMMIT]), message)
                return


def _describe_step(operation: Operation, instance_uid: str, attributes: Attributes) -> None:
    operation.instance_uids = [instance_uid]
    operation.patients = [patient] if (patient := PatientKey.of(attributes)).id else []
    scheduled = items(attributes, "ScheduledStepAttributesSequence")
    operation.study_uids = [uid for item in scheduled if (uid := text(item, "StudyInstanceUID"))]


def _has_it_already(request: peers.ForwardStep, response: Command) -> bool:
    """Whether a step's receiver says that it got this message before, when its answer was lost."""
    if response.status == Status.DUPLICATE_INSTANCE or response.error_id == statuses.NO_LONGER_UPDATABLE:
        return True
    # Few receivers send that Error ID, and some forget a step once it is finished.
    return request.may_be_finished and response.status in (Status.PROCESSING_FAILURE, Status.NO_SUCH_INSTANCE)


def _require_done(response: Command, *, is_passing: bool = False) -> None:
    status = Status.PROCESSING_FAILURE if response.status is None else response.status
    if statuses.is_done(status):
        return
    if is_passing or statuses.is_passing(status):
        # The peer's comment may name a patient, and this text is logged.
        raise Unavailable(f"The peer answered {status:04X}")
    raise Refused(f"The peer answered {status:04X} {response.error_comment or ''}".rstrip(), status=status)

"""Carrying a report to its receiver. Whatever is not an acknowledgement is tried again, without end."""

from cardiobus.dicom.attributes import text
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.hl7 import (
    DeliveryState,
    DoseTotals,
    FetchHl7Report,
    Hl7Report,
    Purpose,
    RecordHl7Delivery,
    SendHl7,
)
from cardiobus.messages.operations import Channel, OperationRecorded, Outcome
from cardiobus.messages.parties import PatientKey
from cardiobus.service import Service, UnitOfWork
from cardiobus.settings.hl7 import Receiver, Report
from cardiobus_hl7_gateway import metrics, recordings, reports, sending
from cardiobus_hl7_gateway.recordings import Deleted, NothingToReport
from cardiobus_hl7_gateway.sending import Answer
from cardiobus_hl7_gateway.turns import Turn


class Courier:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._turns: dict[str, Turn] = {}

    def deliver(self, command: SendHl7, work: UnitOfWork) -> None:
        receiver = work.settings.hl7.receivers.get(command.receiver)
        if receiver is None:
            raise Refused(f"There is no receiver {command.receiver} under [hl7.receivers]", Cause.NOT_FOUND)
        with self._turns.setdefault(command.receiver, Turn()).taken(command.receiver):
            if report := work.bus.request(FetchHl7Report(control_id=command.control_id)).report:
                self._send(report, command.receiver, receiver, work)

    def _send(self, report: Hl7Report, name: str, receiver: Receiver, work: UnitOfWork) -> None:
        def record(state: DeliveryState, fault: str = "") -> None:
            metrics.REPORTS.labels(report.kind, state).inc()
            work.bus.request(RecordHl7Delivery(control_id=report.control_id, state=state, fault=fault))

        try:
            answer = sending.exchange(receiver, _message(report, receiver, work), report.control_id)
        except NothingToReport as reason:
            record(DeliveryState.SKIPPED, str(reason))
            return
        except (OSError, UnicodeError, Refused, Unavailable) as error:
            fault = f"Not sent to {name} at {receiver.host}:{receiver.port}: {error}"
            record(DeliveryState.WAITING, fault)
            raise Unavailable(fault) from None
        self._audit(report, name, receiver, answer)
        if not answer.accepted:
            record(
                DeliveryState.WAITING, f"{name} answered {answer.code}: {answer.reason or 'no reason given'}"
            )
            raise Unavailable(f"{name} answered {answer.code}")
        record(DeliveryState.ACKNOWLEDGED)

    def _audit(self, report: Hl7Report, name: str, receiver: Receiver, answer: Answer) -> None:
        self._service.publish(
            OperationRecorded(
                channel=Channel.HL7,
                action=f"send-{report.kind}",
                outcome=Outcome.SUCCESS if answer.accepted else Outcome.REFUSED,
                actor=name,
                address=receiver.host,
                status=answer.code,
                reason=answer.reason,
                patients=[PatientKey.of(report.order)],
                study_uids=[text(report.order, "StudyInstanceUID")],
                instance_uids=[report.sop_instance_uid] if report.sop_instance_uid else [],
                details={"control_id": report.control_id},
            )
        )


def _message(report: Hl7Report, receiver: Receiver, work: UnitOfWork) -> bytes:
    letterhead = reports.Letterhead(work.settings.hl7, receiver, work.settings.zone)
    if report.kind is Report.STATUS:
        return letterhead.compose(report)
    if report.kind is Report.DOSE:
        return letterhead.compose(report, reports.of_dose(report.dose or DoseTotals()))
    try:
        recording = recordings.read(report.kind, report.sop_instance_uid, work.bus, work.settings.data_dir)
    except Deleted:
        # The hospital may still hold what has been deleted here.
        if report.purpose is Purpose.WITHDRAWAL:
            return letterhead.compose(report)
        raise
    # The archive hears of a correction a moment after the worklist, and the worklist of a chosen version.
    if report.purpose is not Purpose.WITHDRAWAL and recording.patient_id != PatientKey.of(report.order).id:
        raise Unavailable("the archive has the object under another patient than its order")
    return letterhead.compose(report, recording.observations, recording.made_at)

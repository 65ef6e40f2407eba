"""Storage commitment (PS3.4 J.3): requests from devices, and the reports of a PACS that we asked."""

from cardiobus.dicom.attributes import Attributes
from cardiobus.errors import Refused
from cardiobus.messages.commitments import RequestCommitment
from cardiobus.messages.longterm import RecordPeerCommitment
from cardiobus_dicom_gateway.classes import COMMITMENT_INSTANCE
from cardiobus_dicom_gateway.inbound.exchange import Answer, Exchange
from cardiobus_dicom_gateway.reports import ALL_COMMITTED, REQUEST_COMMITMENT, SOME_FAILED, describe
from cardiobus_dicom_gateway.statuses import Status


def request_commitment(exchange: Exchange) -> Answer:
    command = exchange.message.command
    if command.action_type != REQUEST_COMMITMENT:
        raise Refused(f"The action type must be {REQUEST_COMMITMENT}", status=Status.NO_SUCH_ACTION)
    if command.sop_instance != COMMITMENT_INSTANCE:
        raise Refused(f"The SOP instance must be {COMMITMENT_INSTANCE}", status=Status.NO_SUCH_INSTANCE)
    exchange.ask(RequestCommitment(caller=exchange.caller, information=_information(exchange)))
    return Answer()


def take_report(exchange: Exchange) -> Answer:
    if exchange.message.command.event_type not in (ALL_COMMITTED, SOME_FAILED):
        raise Refused("The event type must be 1 or 2", status=Status.NO_SUCH_EVENT_TYPE)
    exchange.ask(RecordPeerCommitment(caller=exchange.caller, information=_information(exchange)))
    return Answer()


def _information(exchange: Exchange) -> Attributes:
    information = exchange.dataset(Status.INVALID_ARGUMENT_VALUE)
    describe(exchange.operation, information)
    return information

"""A commitment report as an N-EVENT-REPORT, on whichever association it travels."""

from cardiobus.dicom.attributes import Attributes, items, text
from cardiobus.messages.commitments import CommitmentReport
from cardiobus_dicom_gateway.classes import COMMITMENT_INSTANCE, SopClass
from cardiobus_dicom_gateway.operations import LONGEST_IDENTIFIER, Operation
from cardiobus_dicom_gateway.wire.commands import Command, Verb

REQUEST_COMMITMENT = 1
ALL_COMMITTED, SOME_FAILED = 1, 2


def as_command(report: CommitmentReport) -> Command:
    return Command(
        Verb.N_EVENT_REPORT,
        affected_class=SopClass.COMMITMENT,
        affected_instance=COMMITMENT_INSTANCE,
        event_type=report.event_type,
    )


def describe(operation: Operation, information: Attributes) -> None:
    """Note the transaction and the objects of a request or report in the operation's record."""
    references = items(information, "ReferencedSOPSequence") + items(information, "FailedSOPSequence")
    operation.instance_uids = [uid for item in references if (uid := text(item, "ReferencedSOPInstanceUID"))]
    operation.details["transaction_uid"] = text(information, "TransactionUID")[:LONGEST_IDENTIFIER]

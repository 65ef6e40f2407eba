"""Modality Performed Procedure Step (PS3.4 F.7)."""

from pydicom.uid import generate_uid

from cardiobus.errors import Refused
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.steps import CreateStep, SetStep, StepAccepted
from cardiobus_dicom_gateway.inbound.exchange import LARGEST_DATASET, Answer, Exchange
from cardiobus_dicom_gateway.statuses import NO_LONGER_UPDATABLE, Status


def create_step(exchange: Exchange) -> Answer:
    attributes = exchange.dataset(Status.INVALID_ATTRIBUTE_VALUE)
    instance_uid = exchange.message.command.sop_instance or generate_uid(prefix=None)
    exchange.operation.instance_uids = [instance_uid]
    if (recorded := PatientKey.of(attributes, exchange.device.issuer)).id:
        exchange.operation.patients = [recorded]
    step = exchange.ask(CreateStep(caller=exchange.caller, instance_uid=instance_uid, attributes=attributes))
    exchange.response_elements["affected_instance"] = instance_uid
    return _accepted(exchange, step)


def set_step(exchange: Exchange) -> Answer:
    instance_uid = exchange.message.command.sop_instance
    if not instance_uid:
        raise Refused("The N-SET names no step", status=Status.NO_SUCH_INSTANCE)
    exchange.operation.instance_uids = [instance_uid]
    request = SetStep(
        caller=exchange.caller,
        instance_uid=instance_uid,
        encoded_changes=exchange.message.read(LARGEST_DATASET),
        transfer_syntax=exchange.transfer_syntax,
    )
    try:
        return _accepted(exchange, exchange.ask(request))
    except Refused as refusal:
        if refusal.status == Status.PROCESSING_FAILURE:
            exchange.response_elements["error_id"] = NO_LONGER_UPDATABLE
        raise


def _accepted(exchange: Exchange, step: StepAccepted) -> Answer:
    exchange.operation.patients = [step.patient]
    exchange.operation.study_uids = step.study_uids
    return Answer()

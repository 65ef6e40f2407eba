"""Which messages of the stream enter the trail, and as what. No I/O."""

from collections.abc import Callable
from typing import Any

from cardiobus.messages.audit import AuditEntry
from cardiobus.messages.dose import DoseChanged
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.operations import Channel, OperationRecorded, Outcome
from cardiobus.messages.orders import OrderChanged
from cardiobus.messages.steps import StepChanged
from cardiobus.messages.worklist import RoomChanged

# These are indexed, and a caller chooses them. The whole of a longer one goes into the details.
_NAMES = ("actor", "address", "called_title", "action", "correlation_id")
_LONGEST_NAME = 200


def entry_of(envelope: Envelope) -> AuditEntry | None:
    """The entry for a message, not yet numbered; None for one that only repeats an operation's record."""
    describe = _DESCRIBE.get(envelope.type)
    if describe is None:
        return None
    try:
        fields = describe(envelope)
    except ValueError:
        fields = _announced(envelope.type, outcome=Outcome.FAILED, reason="The message could not be read")
        fields["details"] = {"body": envelope.body}
    fields |= {"time": envelope.sent_at, "correlation_id": envelope.correlation_id}
    for name in _NAMES:
        given = fields.get(name, "")
        fields[name] = given[:_LONGEST_NAME].replace("\0", "\ufffd")
        if fields[name] != given:
            fields["details"] = {**fields.get("details", {}), name: given}
    return AuditEntry(sequence=0, **fields)


def _announced(action: str, **fields: Any) -> dict[str, Any]:
    return {"channel": Channel.SYSTEM, "action": action, "outcome": Outcome.SUCCESS} | fields


def _order(envelope: Envelope) -> dict[str, Any]:
    order = envelope.open(OrderChanged)
    about = {"patients": [order.patient], "study_uids": [order.study_instance_uid]}
    return _announced("order-changed", status=order.status, details={"version": order.version}, **about)


def _step(envelope: Envelope) -> dict[str, Any]:
    step = envelope.open(StepChanged)
    about = {"patients": [step.patient], "study_uids": step.study_uids, "instance_uids": [step.instance_uid]}
    return _announced("step-changed", status=step.status, details={"device": step.device}, **about)


def _correction(envelope: Envelope) -> dict[str, Any]:
    correction = envelope.open(StudyCorrected)
    return _announced(
        "study-corrected",
        reason=correction.reason,
        patients=list(dict.fromkeys([correction.patient, correction.recorded_patient])),
        study_uids=[correction.study_instance_uid],
        details={"version": correction.version, "overlay": correction.overlay},
    )


def _dose(envelope: Envelope) -> dict[str, Any]:
    dose = envelope.open(DoseChanged)
    totals = dose.model_dump(exclude={"patient", "study_instance_uid"})
    return _announced(
        "dose-changed", patients=[dose.patient], study_uids=[dose.study_instance_uid], details=totals
    )


def _room(envelope: Envelope) -> dict[str, Any]:
    change = envelope.open(RoomChanged)
    return _announced(
        "room-changed",
        actor=change.by,
        patients=[change.patient] if change.patient else [],
        study_uids=[change.study_instance_uid] if change.study_instance_uid else [],
        details={"room": change.room},
    )


_DESCRIBE: dict[str, Callable[[Envelope], dict[str, Any]]] = {
    OperationRecorded.__name__: lambda envelope: dict(envelope.open(OperationRecorded)),
    OrderChanged.__name__: _order,
    StepChanged.__name__: _step,
    StudyCorrected.__name__: _correction,
    DoseChanged.__name__: _dose,
    RoomChanged.__name__: _room,
}

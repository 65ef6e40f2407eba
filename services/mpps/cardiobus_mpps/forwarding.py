"""Passing steps on to other systems. Each receiver has a lane, which keeps the order and retries."""

from cardiobus.dicom.attributes import Attributes, pick, text
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.operations import DeviceConnected
from cardiobus.messages.peers import ForwardStep
from cardiobus.messages.steps import PassOnStep, StepStatus
from cardiobus.service import UnitOfWork
from cardiobus_mpps import corrections, records
from cardiobus_mpps.lifecycle import STATUS, Step


def forward_creation(work: UnitOfWork, step: Step) -> None:
    if step.forwarded_to:
        _send(work, step, corrections.applied(work, step).attributes, create=True)


def forward_changes(work: UnitOfWork, step: Step, changes: Attributes) -> None:
    _send(work, step, pick(step.attributes, ["SpecificCharacterSet"]) | changes, create=False)


def pass_on(command: PassOnStep, work: UnitOfWork) -> None:
    """A receiver refuses a finishing N-SET that it has already, so we must know whether it may have it."""
    was_unanswered = _note_unanswered(work, command, True)
    try:
        forwarded = work.bus.request(ForwardStep(**dict(command), may_be_finished=was_unanswered))
    except Refused:
        _note_unanswered(work, command, was_unanswered)
        raise
    if forwarded.not_taken:
        _note_unanswered(work, command, was_unanswered)
        raise Unavailable(forwarded.not_taken)


def hasten(event: DeviceConnected, work: UnitOfWork) -> None:
    if event.caller.ae_title in work.settings.mpps.forward_to:
        work.hasten(_lane(event.caller.ae_title))


def _send(work: UnitOfWork, step: Step, attributes: Attributes, create: bool) -> None:
    for title in sorted(step.forwarded_to):
        command = PassOnStep(
            device=title, instance_uid=step.instance_uid, create=create, attributes=attributes
        )
        work.send(command, _lane(title))


def _note_unanswered(work: UnitOfWork, command: PassOnStep, unanswered: bool) -> bool:
    """Committed at once, to outlast a crash. Gives what was noted before."""
    if text(command.attributes, STATUS) not in (StepStatus.COMPLETED, StepStatus.DISCONTINUED):
        return False
    step = records.lock(work, command.instance_uid)
    titles = [title for title in step.end_unanswered_by if title != command.device]
    titles += [command.device] if unanswered else []
    records.save(work, step.model_copy(update={"end_unanswered_by": titles}))
    work.commit()
    return command.device in step.end_unanswered_by


def _lane(title: str) -> str:
    return f"steps for {title}"

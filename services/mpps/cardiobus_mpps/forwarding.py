"""Passing steps on to other systems. Each receiver has a lane, which keeps the order and retries."""

from cardiobus.dicom.attributes import Attributes, pick
from cardiobus.messages.operations import DeviceConnected
from cardiobus.messages.peers import ForwardStep
from cardiobus.service import UnitOfWork
from cardiobus_mpps import corrections
from cardiobus_mpps.lifecycle import Step


def forward_creation(work: UnitOfWork, step: Step) -> None:
    if step.forwarded_to:
        _send(work, step, corrections.applied(work, step).attributes, create=True)


def forward_changes(work: UnitOfWork, step: Step, changes: Attributes) -> None:
    _send(work, step, pick(step.attributes, ["SpecificCharacterSet"]) | changes, create=False)


def hasten(event: DeviceConnected, work: UnitOfWork) -> None:
    if event.caller.ae_title in work.settings.mpps.forward_to:
        work.hasten(_lane(event.caller.ae_title))


def _send(work: UnitOfWork, step: Step, attributes: Attributes, create: bool) -> None:
    for title in sorted(step.forwarded_to):
        command = ForwardStep(
            device=title, instance_uid=step.instance_uid, create=create, attributes=attributes
        )
        work.send(command, _lane(title))


def _lane(title: str) -> str:
    return f"steps for {title}"

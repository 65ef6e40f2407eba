"""How a scheduled step follows what was asked for and what was performed. No I/O."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from cardiobus.messages.orders import OrderStatus
from cardiobus.messages.steps import StepStatus

OPEN = frozenset({OrderStatus.SCHEDULED, OrderStatus.STARTED})
FINISHED = frozenset({OrderStatus.COMPLETED, OrderStatus.DISCONTINUED, OrderStatus.CANCELLED})
WITHDRAWN = frozenset({OrderStatus.CANCELLED, OrderStatus.DISCONTINUED})


class Attempt(NamedTuple):
    """A performed step, or a recording that stands for one."""

    status: StepStatus
    modality: str
    step_ids: Collection[str] = ()
    called_off: bool = False


class Planned(NamedTuple):
    step_id: str
    modality: str


def steps_meant(attempt: Attempt, planned: Sequence[Planned]) -> list[str]:
    """Those that it names; failing that the first of its modality, or else the first."""
    named = [step.step_id for step in planned if step.step_id in attempt.step_ids]
    alike = [step for step in planned if step.modality == attempt.modality]
    return named or [step.step_id for step in (alike or planned)[:1]]


def step_status(asked: OrderStatus, attempts: Sequence[Attempt]) -> OrderStatus:
    """What was really done outweighs what the hospital last said."""
    statuses = {attempt.status for attempt in attempts}
    if StepStatus.IN_PROGRESS in statuses:
        return OrderStatus.STARTED
    if StepStatus.COMPLETED in statuses:
        return OrderStatus.COMPLETED
    if asked not in FINISHED and any(attempt.called_off for attempt in attempts):
        return OrderStatus.DISCONTINUED
    return asked


def is_offered(asked: OrderStatus, status: OrderStatus) -> bool:
    return status in OPEN and asked not in WITHDRAWN


def order_status(steps: Collection[OrderStatus]) -> OrderStatus:
    waiting = not {OrderStatus.SCHEDULED, OrderStatus.HELD}.isdisjoint(steps)
    if OrderStatus.STARTED in steps or (waiting and OrderStatus.COMPLETED in steps):
        return OrderStatus.STARTED
    return next(status for status in OrderStatus if status in steps)

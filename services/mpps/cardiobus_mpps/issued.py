"""The Study UIDs that our worklist has handed out, for devices with `known_studies_only`."""

import sqlalchemy as sa

from cardiobus.errors import Cause, Refused
from cardiobus.messages.orders import GetOrder, OrderChanged
from cardiobus.service import UnitOfWork
from cardiobus_mpps.lifecycle import Status, Step
from cardiobus_mpps.tables import issued_studies, step_studies, steps

# Well within the time that the gateway waits for us.
_ASK_SECONDS = 2


def note_order(event: OrderChanged, work: UnitOfWork) -> None:
    row = {"study_instance_uid": event.study_instance_uid}
    work.execute(work.insert(issued_studies).on_conflict_do_nothing(), row)


def refuse_unknown(work: UnitOfWork, step: Step) -> None:
    if not step.study_uids:
        raise Refused("Study Instance UID is missing", status=Status.MISSING_ATTRIBUTE)
    if not all(_is_issued(work, uid) or _is_ordered(work, uid) for uid in step.study_uids):
        raise Refused("Study Instance UID is not from our worklist", status=Status.INVALID_VALUE)


def _is_issued(work: UnitOfWork, uid: str) -> bool:
    ordered = sa.select(issued_studies).where(issued_studies.c.study_instance_uid == uid)
    # A room shares the study that its recorder began, with or without an order.
    shared = sa.select(step_studies).join(steps).where(step_studies.c.study_instance_uid == uid)
    return bool(work.scalar(sa.select(ordered.exists() | shared.where(steps.c.by_recorder).exists())))


def _is_ordered(work: UnitOfWork, uid: str) -> bool:
    """A device can fetch an order before its event has come here. Raises `Unavailable` if nobody can say."""
    try:
        order = work.bus.request(GetOrder(study_instance_uid=uid), timeout=_ASK_SECONDS)
    except Refused as refusal:
        if refusal.cause is Cause.NOT_FOUND:
            return False
        raise
    return order.study_instance_uid == uid

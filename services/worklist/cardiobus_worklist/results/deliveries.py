"""Each message to each receiver, from being queued to being acknowledged."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database.work import UnitOfWork
from cardiobus.dicom.matching import text_key
from cardiobus.hl7.writing import new_control_id
from cardiobus.messages.base import Page
from cardiobus.messages.hl7 import (
    DeliveryState,
    DoseTotals,
    DueHl7Report,
    FetchHl7Report,
    Hl7Delivery,
    Hl7Report,
    ListHl7Deliveries,
    Purpose,
    RecordHl7Delivery,
    SendHl7,
)
from cardiobus.messages.parties import PatientKey
from cardiobus.settings.hl7 import Report
from cardiobus_worklist import patients
from cardiobus_worklist.orders import records
from cardiobus_worklist.orders.records import Order
from cardiobus_worklist.patients import Patient
from cardiobus_worklist.results.tables import deliveries
from cardiobus_worklist.tables import take_turn

# The last totals follow the end of a step by a moment. Waiting for them saves the hospital a correction.
_DOSE_SETTLES = timedelta(seconds=2)
_WAITING = deliveries.c.state == DeliveryState.WAITING
_BATCH = 500


def receivers(work: UnitOfWork, kind: Report) -> list[str]:
    return [name for name, receiver in work.settings.hl7.receivers.items() if kind in receiver.send]


def queue_status(work: UnitOfWork, order: Order) -> None:
    for receiver in receivers(work, Report.STATUS):
        _queue(work, receiver, order, Report.STATUS, Purpose.NEW)


def queue_result(work: UnitOfWork, order_id: int, result: sa.Row[Any], purpose: Purpose) -> None:
    """Where the earlier word on it has not left yet, that is brought up to date instead."""
    if order := records.load(work, order_id):
        for receiver in receivers(work, Report(result.kind)):
            untried = deliveries.update().where(
                *_about(result, order_id, receiver), _WAITING, deliveries.c.tried_at.is_(None)
            )
            if not work.execute(untried.values(content=result.content)).rowcount:
                _queue(work, receiver, order, Report(result.kind), purpose, result.id, result.content)


def withdraw(work: UnitOfWork, result: sa.Row[Any]) -> None:
    """Stop what is still waiting, and tell each receiver that may have it that it was wrong."""
    order = records.load(work, result.reported_for)
    for receiver in receivers(work, Report(result.kind)):
        about = _about(result, result.reported_for, receiver)
        earlier = work.all(sa.select(deliveries).where(*about).order_by(deliveries.c.id))
        stopped = {"state": DeliveryState.SKIPPED, "fault": "It turned out not to belong to this order"}
        work.execute(deliveries.update().where(*about, _WAITING).values(stopped))
        # With no row left, it was sent so long ago that retention has removed it.
        tried = [row for row in earlier if row.tried_at]
        if order and (tried or not earlier):
            charted = replace(order, patient=_addressee(work, tried[-1])) if tried else order
            kind = Report(result.kind)
            _queue(work, receiver, charted, kind, Purpose.WITHDRAWAL, result.id, result.reported)


def went_to_another_patient(work: UnitOfWork, result: sa.Row[Any]) -> bool:
    """It was sent under the survivor of a merge that has been undone since."""
    if not result.reported_for:
        return False
    own = (deliveries.c.result == result.id, deliveries.c.order_id == result.reported_for)
    last = {
        row.receiver: row for row in work.all(sa.select(deliveries).where(*own).order_by(deliveries.c.id))
    }
    sent = [row for row in last.values() if row.tried_at and row.purpose != Purpose.WITHDRAWAL]
    order = records.load(work, result.reported_for) if sent else None
    return order is not None and any(_addressee(work, row).row != order.patient.row for row in sent)


def fetch(request: FetchHl7Report, work: UnitOfWork) -> DueHl7Report:
    take_turn(work)
    wanted = (deliveries.c.control_id == request.control_id, _WAITING)
    row = work.first(sa.select(deliveries).where(*wanted))
    order = records.load(work, row.order_id) if row else None
    if row is None or order is None:
        gone = {"state": DeliveryState.SKIPPED, "fault": "Retention has removed the order"}
        work.execute(deliveries.update().where(*wanted).values(gone))
        return DueHl7Report(report=None)
    if row.purpose == Purpose.WITHDRAWAL:
        order.patient = _addressee(work, row)
    work.execute(
        deliveries.update()
        .where(*wanted)
        .values(tried_at=clock.now(), patient=order.patient.key.model_dump())
    )
    report = Hl7Report(
        control_id=row.control_id,
        created_at=row.queued_at,
        kind=row.kind,
        order=order.entry,
        status=row.status,
        dose=DoseTotals(**row.content) if row.kind == Report.DOSE else None,
        purpose=row.purpose,
        sop_instance_uid=row.content.get("instance_uid", ""),
    )
    return DueHl7Report(report=report)


def record(request: RecordHl7Delivery, work: UnitOfWork) -> None:
    # A delivery that was stopped meanwhile stays so, unless the receiver has taken it after all.
    still = [] if request.state is DeliveryState.ACKNOWLEDGED else [_WAITING]
    changed = deliveries.update().where(deliveries.c.control_id == request.control_id, *still)
    work.execute(changed.values(state=request.state, fault=request.fault))


def list_deliveries(request: ListHl7Deliveries, work: UnitOfWork) -> Page[Hl7Delivery]:
    conditions = [deliveries.c.state == request.state] if request.state else []
    if request.study_instance_uid:
        conditions.append(deliveries.c.study_uid == text_key(request.study_instance_uid))
    page = sa.select(deliveries).where(*conditions).order_by(deliveries.c.id.desc())
    return Page[Hl7Delivery](
        items=[_listed(row) for row in work.all(page.limit(request.limit).offset(request.offset))],
        total=work.scalar(sa.select(sa.func.count()).select_from(deliveries).where(*conditions)),
    )


def remove_old(work: UnitOfWork) -> None:
    before = clock.now() - timedelta(days=work.settings.hl7.keep_days)
    old = sa.select(deliveries.c.id).where(deliveries.c.queued_at < before, ~_WAITING).limit(_BATCH)
    while not work.stopping.is_set() and (batch := work.all(old)):
        work.execute(deliveries.delete().where(deliveries.c.id.in_([row.id for row in batch])))
        work.commit()


def _addressee(work: UnitOfWork, delivery: sa.Row[Any]) -> Patient:
    """Whose chart the message is in now."""
    key = PatientKey(**delivery.patient)
    return patients.survivor(work, patients.named(work, key.id, key.issuer))


def _about(result: sa.Row[Any], order_id: int, receiver: str) -> list[sa.ColumnElement[bool]]:
    return [
        deliveries.c.result == result.id,
        deliveries.c.order_id == order_id,
        deliveries.c.receiver == receiver,
        deliveries.c.purpose != Purpose.WITHDRAWAL,
    ]


def _queue(
    work: UnitOfWork,
    receiver: str,
    order: Order,
    kind: Report,
    purpose: Purpose,
    result: int | None = None,
    content: dict[str, Any] | None = None,
) -> None:
    command = SendHl7(receiver=receiver, control_id=new_control_id())
    row = {
        **command.model_dump(),
        "kind": kind,
        "order_id": order.row,
        "study_uid": order.study_uid,
        "patient": order.patient.key.model_dump(),
        "status": order.status,
        "result": result,
        "content": content or {},
        "purpose": purpose,
        "state": DeliveryState.WAITING,
        "queued_at": clock.now(),
        "fault": "",
    }
    work.execute(deliveries.insert(), row)
    not_before = clock.now() + _DOSE_SETTLES if kind is Report.DOSE else None
    work.send(command, lane=f"hl7/{receiver}/order-{order.row}", not_before=not_before)


def _listed(row: sa.Row[Any]) -> Hl7Delivery:
    subject = row.status if row.kind == Report.STATUS else row.content.get("instance_uid", "totals")
    return Hl7Delivery.model_validate(
        row._asdict() | {"subject": subject, "study_instance_uid": row.study_uid}
    )

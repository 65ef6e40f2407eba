"""Loading and saving an order with its steps. Saving works out the statuses and announces the order."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Prepared, Transaction
from cardiobus.dicom.attributes import Attributes, build, text, texts
from cardiobus.dicom.matching import text_key
from cardiobus.messages.orders import OrderChanged, OrderStatus
from cardiobus.messages.steps import StepStatus
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, indexes, patients, progress
from cardiobus_worklist.patients import Patient
from cardiobus_worklist.tables import former_uids, orders, performed, recordings, stations, steps

_BY_ROW = Prepared(sa.select(orders).where(orders.c.id == sa.bindparam("row")))
_BY_UID = Prepared(
    sa.union_all(
        sa.select(orders).where(orders.c.study_uid == sa.bindparam("uid")),
        sa.select(orders).join(former_uids).where(former_uids.c.study_uid == sa.bindparam("uid")),
    )
)
_STEPS = Prepared(sa.select(steps).where(steps.c.order_id == sa.bindparam("row")).order_by(steps.c.id))
_INSERT = Prepared(orders.insert().returning(orders.c.id))
_UPDATE = Prepared(orders.update().where(orders.c.id == sa.bindparam("row")))
_INSERT_STEP = Prepared(steps.insert().returning(steps.c.id))
_UPDATE_STEP = Prepared(steps.update().where(steps.c.id == sa.bindparam("row")))
_INSERT_STATION = Prepared(stations.insert().inline())
_ATTEMPTS = (
    sa.select(recordings.c.completes, recordings.c.attributes, performed)
    .outerjoin(performed, performed.c.recording == recordings.c.id)
    .where(recordings.c.order_id == sa.bindparam("row"))
)


@dataclass
class Step:
    attributes: Attributes
    asked: OrderStatus = OrderStatus.SCHEDULED
    id_made: bool = False
    status: OrderStatus = OrderStatus.SCHEDULED
    row: int = 0

    @property
    def id(self) -> str:
        return text(self.attributes, "ScheduledProcedureStepID")

    @property
    def start(self) -> str:
        columns = indexes.STEP.row(self.attributes)
        return entries.iso_start(columns["start_date"], columns["start_time"])

    @property
    def stations(self) -> list[str]:
        titles = "\\".join(texts(self.attributes, "ScheduledStationAETitle")).split("\\")
        return list(dict.fromkeys(title.strip() for title in titles if title.strip()))


@dataclass
class Order:
    patient: Patient
    ordered_for: int
    attributes: Attributes
    steps: list[Step] = field(default_factory=list)
    made: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    room: str = ""
    source: str = ""
    source_key: str = ""
    status: OrderStatus = OrderStatus.SCHEDULED
    version: int = 0
    created_at: datetime = field(default_factory=clock.now)
    updated_at: datetime = field(default_factory=clock.now)
    # 0 until it is saved.
    row: int = 0

    @property
    def study_uid(self) -> str:
        return text(self.attributes, "StudyInstanceUID")

    @property
    def entry(self) -> Attributes:
        """The whole worklist item, with every step."""
        return entries.entry(self.patient.attributes, self.attributes, [s.attributes for s in self.steps])

    @property
    def label(self) -> str:
        return f"order {text(self.attributes, 'AccessionNumber')}"


def of_rows(row: sa.Row[Any], patient: Patient, step_rows: list[sa.Row[Any]]) -> Order:
    return Order(
        patient=patient,
        ordered_for=row.ordered_for,
        attributes=row.attributes,
        steps=[
            Step(step.attributes, OrderStatus(step.asked), step.id_made, OrderStatus(step.status), step.id)
            for step in step_rows
        ],
        made=row.made,
        flags=row.flags,
        room=row.room,
        source=row.source,
        source_key=row.source_key,
        status=OrderStatus(row.status),
        version=row.version,
        created_at=row.created_at,
        updated_at=row.updated_at,
        row=row.id,
    )


def complete(work: Transaction, row: sa.Row[Any]) -> Order:
    return of_rows(row, patients.load(work, row.patient), list(work.all(_STEPS, {"row": row.id})))


def load(work: Transaction, row: int | None) -> Order | None:
    """None where retention has removed it."""
    found = work.first(_BY_ROW, {"row": row}) if row else None
    return complete(work, found) if found else None


def find(work: Transaction, study_uid: str) -> Order | None:
    """The order that has, or once had, this Study UID."""
    found = work.first(_BY_UID, {"uid": text_key(study_uid)})
    return complete(work, found) if found else None


def of_patient(work: Transaction, patient: int) -> list[Order]:
    return [complete(work, row) for row in work.all(sa.select(orders).where(orders.c.patient == patient))]


def save(work: UnitOfWork, order: Order) -> None:
    _work_out_statuses(work, order)
    _write(work, order)


def follow(work: UnitOfWork, row: int | None) -> None:
    """Bring an order's statuses in line with what has been recorded for it."""
    if order := load(work, row):
        before = [step.status for step in order.steps]
        _work_out_statuses(work, order)
        if before != [step.status for step in order.steps]:
            _write(work, order)


def reissue(work: UnitOfWork, order: Order) -> None:
    """Give an order a new Study UID, so that its own recording is never mixed with a stranger's."""
    work.execute(former_uids.insert(), {"study_uid": order.study_uid, "order_id": order.row})
    order.attributes |= build(StudyInstanceUID=entries.new_uid())
    save(work, order)


def _work_out_statuses(work: Transaction, order: Order) -> None:
    planned = [progress.Planned(step.id, text(step.attributes, "Modality")) for step in order.steps]
    attempts = [(made, progress.steps_meant(made, planned)) for made in _attempts(work, order)]
    for step in order.steps:
        step.status = progress.step_status(step.asked, [made for made, ids in attempts if step.id in ids])
    order.status = progress.order_status([step.status for step in order.steps])


def _attempts(work: Transaction, order: Order) -> list[progress.Attempt]:
    attempts = []
    for row in work.all(_ATTEMPTS, {"row": order.row}) if order.row else ():
        if row.status:
            attempts.append(
                progress.Attempt(StepStatus(row.status), row.modality, row.step_ids, row.called_off)
            )
        elif row.completes:
            modality = text(row.attributes, "Modality")
            attempts.append(
                progress.Attempt(StepStatus.COMPLETED, modality, entries.step_ids(row.attributes))
            )
    return attempts


def _write(work: UnitOfWork, order: Order) -> None:
    order.version += 1
    order.updated_at = clock.now()
    plain = (
        "ordered_for",
        "attributes",
        "made",
        "flags",
        "room",
        "source",
        "source_key",
        "status",
        "version",
    )
    values = {
        **indexes.ORDER.row(order.attributes),
        **{name: getattr(order, name) for name in (*plain, "created_at", "updated_at")},
        "patient": order.patient.row,
        "start": min(step.start for step in order.steps),
    }
    if order.row:
        work.write(_UPDATE, values | {"row": order.row})
    else:
        order.row = work.scalar(_INSERT, values)
    for step in order.steps:
        _write_step(work, order, step)
    work.emit(
        OrderChanged(
            study_instance_uid=order.study_uid,
            version=order.version,
            status=order.status,
            patient=order.patient.key,
            attributes=order.entry,
        )
    )


def _write_step(work: Transaction, order: Order, step: Step) -> None:
    values = {
        **indexes.STEP.row(step.attributes),
        "order_id": order.row,
        "asked": step.asked,
        "status": step.status,
        "offered": progress.is_offered(step.asked, step.status),
        "id_made": step.id_made,
        "attributes": step.attributes,
    }
    if step.row:
        work.write(_UPDATE_STEP, values | {"row": step.row})
        work.execute(stations.delete().where(stations.c.step == step.row))
    else:
        step.row = work.scalar(_INSERT_STEP, values)
    for title in step.stations or [""]:
        work.write(_INSERT_STATION, {"step": step.row, "title": text_key(title)})

"""Finding and showing orders."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.dicom.attributes import text
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages import orders as messages
from cardiobus.messages.base import Page
from cardiobus_worklist import entries, patients, tables
from cardiobus_worklist.identity import directory
from cardiobus_worklist.orders import records
from cardiobus_worklist.orders.records import Order, Step
from cardiobus_worklist.tables import orders, recordings, stations, steps

_FEW = 2000


def list_orders(request: messages.ListOrders, work: Transaction) -> Page[messages.Order]:
    wanted = _of_order(request) + _of_steps(request)
    total = work.scalar(sa.select(sa.func.count()).select_from(orders).where(*wanted))
    # Sorting the few that match is quicker than walking the index of starts until they turn up.
    few = total <= _FEW
    by_start = (orders.c.start + "" if few else orders.c.start, orders.c.id)
    if wanted and not (few or work.on_postgres):
        # SQLite has no statistics, and would fetch and sort every match unless it is kept from their indexes.
        wanted = [sa.and_(*wanted).self_group().op("IS", is_comparison=True)(sa.true())]
    query = sa.select(orders).where(*wanted).limit(request.limit).offset(request.offset)
    dated = request.date_from or request.date_to
    rows = work.all(query.order_by(*(column if dated else column.desc() for column in by_start)))
    return Page[messages.Order](items=_views(work, complete_all(work, rows)), total=total)


def get_order(request: messages.GetOrder, work: Transaction) -> messages.Order:
    uid = text_key(request.study_instance_uid)
    linked = sa.select(recordings.c.order_id).where(recordings.c.study_uid == uid, recordings.c.order_id > 0)
    own = sa.select(orders.c.id).where(orders.c.study_uid == uid)
    order = records.load(work, work.scalar(own) or work.scalar(linked))
    if order is None:
        raise Refused(f"No order has the Study UID {uid[:80]!r}.", Cause.NOT_FOUND)
    return _views(work, [order])[0].model_copy(update={"attributes": order.entry})


def complete_all(work: Transaction, rows: Sequence[sa.Row[Any]]) -> list[Order]:
    """Many orders with their patients and steps, in two more queries."""
    people = sa.select(tables.patients).where(tables.patients.c.id.in_({row.patient for row in rows}))
    by_row = {person.id: patients.of_row(person) for person in work.all(people)}
    planned = defaultdict(list)
    for step in work.all(
        sa.select(steps).where(steps.c.order_id.in_([r.id for r in rows])).order_by(steps.c.id)
    ):
        planned[step.order_id].append(step)
    # Retention may have removed one in between.
    return [records.of_rows(row, by_row[row.patient], planned[row.id]) for row in rows if planned[row.id]]


def _of_order(request: messages.ListOrders) -> list[sa.ColumnElement[bool]]:
    people = sa.select(tables.patients.c.id)
    wanted: list[sa.ColumnElement[bool]] = []
    if words := request.search.strip():
        numbered = [column == text_key(words) for column in orders.c["accession", "placer", "study_uid"]]
        tests = [*numbered, orders.c.patient.in_(people.where(directory.searched(words)))]
        wanted.append(
            orders.c.id.in_(sa.union(*(sa.select(orders.c.id).where(t).correlate(None) for t in tests)))
        )
    if request.patient_id:
        people = people.where(tables.patients.c.patient_id == text_key(request.patient_id))
        if request.issuer is not None:
            people = people.where(tables.patients.c.issuer == text_key(request.issuer))
        wanted.append(orders.c.patient.in_(people))
    if request.status:
        # Years of orders share a status, so its index must not be preferred to that of a day or a patient.
        narrow = request.date_to or request.search or request.patient_id
        wanted.append((orders.c.status + "" if narrow else orders.c.status).in_(request.status))
    if request.room:
        wanted.append(orders.c.room == request.room)
    if request.accession_number:
        wanted.append(orders.c.accession == text_key(request.accession_number))
    return wanted


def _of_steps(request: messages.ListOrders) -> list[sa.ColumnElement[bool]]:
    wanted: list[sa.ColumnElement[bool]] = []
    if request.date_from:
        wanted.append(steps.c.start_date >= request.date_from.isoformat().replace("-", ""))
    if request.date_to:
        wanted.append(steps.c.start_date <= request.date_to.isoformat().replace("-", ""))
    if request.modality:
        wanted.append(steps.c.modality == request.modality.upper())
    if request.station:
        wanted.append(sa.exists().where(stations.c.step == steps.c.id, stations.c.title == request.station))
    return [orders.c.id.in_(sa.select(steps.c.order_id).where(*wanted))] if wanted else []


def _views(work: Transaction, found: list[Order]) -> list[messages.Order]:
    recorded = defaultdict(list)
    query = sa.select(*recordings.c["order_id", "study_uid", "objects"])
    for row in work.all(query.where(recordings.c.order_id.in_([order.row for order in found]))):
        recorded[row.order_id].append(row)
    return [_view(order, recorded[order.row]) for order in found]


def _view(order: Order, recorded: list[sa.Row[Any]]) -> messages.Order:
    planned = sorted(map(_step_view, order.steps), key=lambda step: step.start)
    return messages.Order(
        **dict(entries.summary(order.patient.attributes)),
        study_instance_uid=order.study_uid,
        status=order.status,
        accession_number=text(order.attributes, "AccessionNumber"),
        placer_order_number=text(order.attributes, "PlacerOrderNumberImagingServiceRequest"),
        description=entries.description(order.attributes, order.steps[0].attributes),
        modality=planned[0].modality,
        start=planned[0].start,
        room=order.room,
        priority=text(order.attributes, "RequestedProcedurePriority"),
        steps=planned,
        flags=order.flags,
        objects=sum(row.objects for row in recorded),
        recorded_study_uids=sorted({row.study_uid for row in recorded}),
        source=order.source,
        created_at=order.created_at,
        updated_at=order.updated_at,
    )


def _step_view(step: Step) -> messages.ScheduledStep:
    return messages.ScheduledStep(
        id=step.id,
        status=step.status,
        modality=text(step.attributes, "Modality"),
        start=step.start,
        stations=step.stations,
        description=entries.description({}, step.attributes),
        location=text(step.attributes, "ScheduledProcedureStepLocation"),
    )

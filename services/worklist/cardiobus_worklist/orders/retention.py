"""Removing old finished orders. Patients, recordings and corrections stay: stored studies rest on them."""

from datetime import timedelta

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.service import UnitOfWork
from cardiobus_worklist import progress
from cardiobus_worklist.tables import orders, rooms, take_turn

_BATCH = 200


def remove_old_orders(work: UnitOfWork) -> None:
    days = work.settings.worklist.keep_finished_days
    if days is None:
        return
    in_a_room = sa.exists().where(rooms.c.order_id == orders.c.id)
    old = sa.select(orders.c.id).where(
        orders.c.status.in_(progress.FINISHED),
        orders.c.updated_at < clock.now() - timedelta(days),
        ~in_a_room,
    )
    while work.first(old.limit(1)):
        take_turn(work)
        work.execute(orders.delete().where(orders.c.id.in_([row.id for row in work.all(old.limit(_BATCH))])))
        work.commit()

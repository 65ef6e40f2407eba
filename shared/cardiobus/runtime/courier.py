"""Carrying commands out: the first of each lane, by one instance at a time, until it has succeeded."""

import logging
import time
from datetime import timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa

from cardiobus import clock, correlation
from cardiobus.bus.threads import Workers
from cardiobus.database.tables import commands, outbox
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.queues import Backlog, Lane, RetryLane, ShowBacklog
from cardiobus.runtime import events, faults
from cardiobus.service import Service, UnitOfWork

log = logging.getLogger(__name__)

_AT_ONCE = 8
_LEASE = timedelta(seconds=12)
_RENEW_SECONDS = 3
_POLL_SECONDS = 1.0
_LANES_SHOWN = 200


class Courier:
    def __init__(self, service: Service) -> None:
        self._service = service
        self.workers = Workers(f"{service.name} courier", _AT_ONCE)
        self._in_hand: set[int] = set()
        self._renew_at = 0.0

    def turn(self) -> None:
        self._service.command_due.clear()
        self._renew_leases()
        wait = _POLL_SECONDS
        if room := _AT_ONCE - len(self._in_hand):
            with self._service.work(read_only=True) as work:
                soonest = work.scalar(sa.select(sa.func.min(commands.c.due_at)).where(_unleased()))
            if soonest:
                wait = min(wait, max((soonest - clock.now()).total_seconds(), 0.01))
                if soonest <= clock.now():
                    self._claim(room)
        self._service.command_due.wait(wait)

    def _claim(self, most: int) -> None:
        now = clock.now()
        due = (
            sa.select(commands.c.id).where(commands.c.due_at <= now, _unleased()).order_by(commands.c.due_at)
        )
        chosen = commands.c.id.in_(due.limit(most).with_for_update(skip_locked=True).scalar_subquery())
        with self._service.work() as work:
            rows = work.all(
                commands.update().where(chosen).values(leased_until=now + _LEASE).returning(commands)
            )
        for row in rows:
            if row.id not in self._in_hand:
                self._in_hand.add(row.id)
                self.workers.submit(partial(self._carry, row))

    def _renew_leases(self) -> None:
        if self._in_hand and time.monotonic() > self._renew_at:
            held = commands.c.id.in_(list(self._in_hand)), commands.c.leased_until.is_not(None)
            with self._service.work() as work:
                work.execute(commands.update().where(*held).values(leased_until=clock.now() + _LEASE))
            self._renew_at = time.monotonic() + _RENEW_SECONDS

    def _carry(self, row: sa.Row[Any]) -> None:
        command = Envelope.decode(row.content)
        try:
            with correlation.correlated(command.correlation_id):
                outcome = self._deliver(row, command)
                faults.persist("A command's outcome", outcome, self._service.stopping)
        finally:
            self._in_hand.discard(row.id)
            self._service.command_due.set()

    def _deliver(self, row: sa.Row[Any], command: Envelope) -> "partial[None]":
        try:
            try:
                self._service.bus.relay(row.service, command, row.timeout_seconds, slow=True)()
            except Refused as refusal:
                events.bury(self._service, row.service, row.content.encode(), refusal.reason)
        except Unavailable as fault:
            if str(fault) != row.last_fault:
                log.warning("%s waits: %s", command.type, fault)
            return partial(self._postpone, row, str(fault))
        return partial(self._finish, row)

    def _postpone(self, row: sa.Row[Any], fault: str) -> None:
        later = clock.now() + timedelta(seconds=clock.back_off(row.failures + 1, row.longest_retry_seconds))
        with self._service.work() as work:
            this = commands.update().where(commands.c.id == row.id)
            work.execute(this.values(leased_until=None, failures=row.failures + 1, last_fault=fault))
            # If the lane was hastened during this attempt, it stays due.
            work.execute(this.where(commands.c.due_at == row.due_at).values(due_at=later))

    def _finish(self, row: sa.Row[Any]) -> None:
        with self._service.work() as work:
            work.lock("lane", row.lane)
            if not work.execute(commands.delete().where(commands.c.id == row.id)).rowcount:
                return
            in_lane = sa.select(commands.c.id, commands.c.not_before).where(commands.c.lane == row.lane)
            if behind := work.first(in_lane.order_by(commands.c.id).limit(1)):
                due_at = behind.not_before or clock.now()
                work.execute(commands.update().where(commands.c.id == behind.id).values(due_at=due_at))


def _unleased() -> sa.ColumnElement[bool]:
    return sa.or_(commands.c.leased_until.is_(None), commands.c.leased_until < clock.now())


def show_backlog(_request: ShowBacklog, work: UnitOfWork) -> Backlog:
    oldest = sa.func.min(commands.c.created_at)
    lanes = sa.select(
        commands.c.lane.label("name"),
        sa.func.count().label("depth"),
        oldest.label("oldest_at"),
        sa.func.max(commands.c.failures).label("failures"),
        sa.func.max(commands.c.last_fault).label("last_fault"),
    ).group_by(commands.c.lane)
    worst_first = lanes.order_by(sa.desc("failures"), oldest).limit(_LANES_SHOWN)
    return Backlog(
        unpublished_events=work.scalar(sa.select(sa.func.count()).select_from(outbox)),
        lanes=[Lane(**row._mapping) for row in work.all(worst_first)],
    )


def retry_lane(request: RetryLane, work: UnitOfWork) -> None:
    work.hasten(request.lane)

"""Sends the trail on in order. The trail itself is the queue, so an outage of any length loses nothing."""

from datetime import timedelta

import sqlalchemy as sa
from prometheus_client import Gauge

from cardiobus import clock
from cardiobus.service import UnitOfWork
from cardiobus.settings.audit import SyslogSettings
from cardiobus_audit.forwarding import syslog
from cardiobus_audit.forwarding.audit_message import audit_message
from cardiobus_audit.tables import entries, marks
from cardiobus_audit.trail import chain, reading
from cardiobus_audit.trail.appending import head

WAITING = Gauge("cardiobus_audit_unforwarded_entries", "Entries that the audit repository does not have yet")

_FORWARDED = "forwarded"
_BATCH = 500
_LEASE = timedelta(seconds=45)


def forward(work: UnitOfWork) -> None:
    repository = work.settings.audit.syslog
    if repository is None:
        return
    # Only up to here, or a busy department would have a connection for every few entries.
    goal = head(work)[0]
    while not work.stopping.is_set() and (after := _claim(work)) is not None:
        if not after < _send_batch(work, after, repository) < goal:
            return


def _send_batch(work: UnitOfWork, after: int, repository: SyslogSettings) -> int:
    """Gives the last entry that the repository now has."""
    waiting = reading.SIZES.where(entries.c.sequence > after).order_by(entries.c.sequence)
    rows = reading.first_rows(work, waiting.limit(_BATCH))
    work.commit()
    try:
        source_id = work.settings.audit.source_id
        batch = map(chain.readable_entry, rows)
        syslog.deliver(
            [syslog.frame(each.time, audit_message(each, source_id)) for each in batch], repository
        )
        after = rows[-1].sequence if rows else after
    finally:
        work.execute(marks.update().filter_by(name=_FORWARDED).values(sequence=after, leased_until=None))
        work.commit()
    return after


def _claim(work: UnitOfWork) -> int | None:
    """The last entry sent, if there are more and no other instance is sending them."""
    work.lock(_FORWARDED)
    mark = work.first(sa.select(marks).filter_by(name=_FORWARDED))
    after: int = mark.sequence if mark else 0
    waiting = head(work)[0] - after
    WAITING.set(waiting)
    if waiting <= 0 or (mark and mark.leased_until and mark.leased_until > clock.now()):
        return None
    lease = {"leased_until": clock.now() + _LEASE}
    work.execute(
        work.insert(marks)
        .values(name=_FORWARDED, sequence=0, **lease)
        .on_conflict_do_update(index_elements=["name"], set_=lease)
    )
    return after

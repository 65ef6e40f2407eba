"""Long background work, done by one instance of the archive at a time."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from cardiobus import clock
from cardiobus.errors import Unavailable
from cardiobus.service import Service
from cardiobus_archive.longterm.tables import leases

_TERM = timedelta(seconds=12)
_RENEW_SECONDS = 3


@contextmanager
def lease(service: Service, name: str) -> Iterator[bool]:
    """Whether this instance got it. It only saves doing work twice: the work must be safe without it."""
    holder = secrets.token_hex(8)
    if not _take(service, name, holder):
        yield False
        return
    finished = threading.Event()

    def renew() -> None:
        while not finished.wait(_RENEW_SECONDS):
            with suppress(Unavailable):
                _take(service, name, holder)

    renewing = threading.Thread(target=renew, name=f"lease on {name}", daemon=True)
    renewing.start()
    try:
        yield True
    finally:
        finished.set()
        renewing.join()
        with suppress(Unavailable), service.work() as work:
            work.execute(leases.delete().where(leases.c.name == name, leases.c.holder == holder))


def _take(service: Service, name: str, holder: str) -> bool:
    now = clock.now()
    term = {"holder": holder, "until": now + _TERM}
    free = (leases.c.until < now) | (leases.c.holder == holder)
    with service.work() as work:
        insert = work.insert(leases).values(name=name, **term)
        taken = insert.on_conflict_do_update(index_elements=["name"], set_=term, where=free)
        return work.first(taken.returning(leases.c.name)) is not None

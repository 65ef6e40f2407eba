"""Slows down the guessing of passwords, for every instance of the console together.

A name that does not exist is treated like one that does, so the wait gives nothing away.
"""

import hashlib
import math
from datetime import timedelta

from cardiobus import clock
from cardiobus.database import Transaction
from cardiobus_audit.tables import login_failures

_FIRST_WAIT_SECONDS = 30
_LONGEST_WAIT_SECONDS = 900
_FORGOTTEN_AFTER = timedelta(hours=1)
# A ward's terminals may all come from one address.
_TIMES_MORE_FOR_AN_ADDRESS = 10


def wait_after(failures: int, free_attempts: int) -> int:
    if failures < free_attempts:
        return 0
    return min(_LONGEST_WAIT_SECONDS, _FIRST_WAIT_SECONDS << min(failures - free_attempts, 10))


def admit(work: Transaction, name: str, address: str, free_attempts: int) -> int:
    """The seconds still to wait; if none, the attempt is counted as a failure until it is forgiven."""
    work.lock("logins")
    now = clock.now()
    work.execute(login_failures.delete().where(login_failures.c.last_at < now - _FORGOTTEN_AFTER))
    free = {
        _key("name", name): free_attempts,
        _key("address", address): free_attempts * _TIMES_MORE_FOR_AN_ADDRESS,
    }
    rows = work.all(login_failures.select().where(login_failures.c.key.in_(free)))
    waits = [wait_after(row.failures, free[row.key]) - (now - row.last_at).total_seconds() for row in rows]
    if (longest := max(waits, default=0)) > 0:
        return math.ceil(longest)
    for key in free:
        counted = {"failures": login_failures.c.failures + 1, "last_at": now}
        first = work.insert(login_failures).values(key=key, failures=1, last_at=now)
        work.execute(first.on_conflict_do_update(index_elements=["key"], set_=counted))
    return 0


def forgive_name(work: Transaction, name: str) -> None:
    work.lock("logins")
    work.execute(login_failures.delete().filter_by(key=_key("name", name)))


def forgive(work: Transaction, name: str, address: str) -> None:
    """The address gets only this attempt back: one's own password must not buy guesses at another's."""
    forgive_name(work, name)
    one_less = {"failures": login_failures.c.failures - 1}
    work.execute(login_failures.update().filter_by(key=_key("address", address)).values(**one_less))


def _key(kind: str, value: str) -> str:
    # Hashed, because people type their password into the name field.
    return hashlib.sha256(f"{kind} {value}".encode()).hexdigest()

"""Giving pooled Postgres connections back once a rush is over.

The pool would keep each one for good, and Postgres allows 100 in all unless it is told otherwise.
"""

import select
import threading
import time
from typing import Any

import sqlalchemy as sa

IDLE_SECONDS = 3.0


class IdleConnections:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._since: dict[Any, float] = {}

    def watch(self, engine: sa.Engine) -> None:
        sa.event.listen(engine, "checkin", self._on_return)
        sa.event.listen(engine, "checkout", self._on_taking)

    def _on_return(self, connection: Any, _record: object) -> None:
        """No timer is needed: the outbox is looked at every two seconds."""
        now = time.monotonic()
        with self._lock:
            for unused in [each for each, since in self._since.items() if now - since > IDLE_SECONDS]:
                del self._since[unused]
                unused.close()
            if connection is not None:
                self._since[connection] = now

    def _on_taking(self, connection: Any, _record: object, _proxy: object) -> None:
        with self._lock:
            self._since.pop(connection, None)
        if connection.closed or _has_hung_up(connection):
            # The pool then opens another in its place.
            raise sa.exc.DisconnectionError


def _has_hung_up(connection: Any) -> bool:
    """Between transactions, a server speaks only to say that it is going."""
    poll = select.poll()
    poll.register(connection.fileno(), select.POLLIN)
    return bool(poll.poll(0))

"""One message at a time for each receiver, since many serve only one connection."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cardiobus.errors import Unavailable

_PATIENCE_SECONDS = 2
_MOST_WAITS = 15


class Turn:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._taken = 0

    @contextmanager
    def taken(self, receiver: str) -> Iterator[None]:
        """A line that moves is waited in: to fail would put older reports behind newer ones, again and again.

        One that stands still is left, so that a receiver that hangs does not hold up the others.
        """
        if not self._wait():
            raise Unavailable(f"{receiver} is busy with another message")
        self._taken += 1
        try:
            yield
        finally:
            self._lock.release()

    def _wait(self) -> bool:
        for _ in range(_MOST_WAITS):
            before = self._taken
            if self._lock.acquire(timeout=_PATIENCE_SECONDS):
                return True
            if self._taken == before:
                break
        return False

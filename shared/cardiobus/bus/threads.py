"""The threads that answer requests."""

import queue
import threading
import time
from collections.abc import Callable


class Workers:
    """A pool that grows on demand. Unlike the standard one, a stuck peer cannot hold up the exit."""

    def __init__(self, name: str, most: int) -> None:
        self._name = name
        self._most = most
        self._jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._changed = threading.Condition()
        self._threads = 0
        self.unfinished = 0

    def submit(self, job: Callable[[], None]) -> None:
        with self._changed:
            self.unfinished += 1
            if self._threads < min(self.unfinished, self._most):
                self._threads += 1
                threading.Thread(target=self._work, name=self._name, daemon=True).start()
        self._jobs.put(job)

    def drain(self, until: float) -> None:
        """Wait for the jobs in hand, at most until that time on the monotonic clock."""
        with self._changed:
            self._changed.wait_for(lambda: not self.unfinished, max(until - time.monotonic(), 0))

    def _work(self) -> None:
        while True:
            try:
                self._jobs.get()()
            except Exception as error:
                threading.excepthook(
                    threading.ExceptHookArgs((type(error), error, error.__traceback__, None))
                )
            finally:
                with self._changed:
                    self.unfinished -= 1
                    self._changed.notify_all()

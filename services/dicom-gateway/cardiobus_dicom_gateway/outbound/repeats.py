"""A device may be off for days and is called twice a minute. The audit trail need not say so each time."""

import threading
import time
from dataclasses import dataclass

from cardiobus_dicom_gateway.operations import Operation

RECORD_AGAIN_SECONDS = 3600


@dataclass(slots=True)
class _Failing:
    reason: str
    recorded_at: float
    unrecorded: int = 0


class Repeats:
    """Knows which messages keep failing. An operation that is recorded says how many tries it stands for."""

    def __init__(self) -> None:
        self._failing: dict[int, _Failing] = {}
        self._lock = threading.Lock()

    def is_news(self, operation: Operation, reason: str) -> bool:
        """Whether to record a failure: the first, one with another reason, and then one an hour."""
        key, now = _key(operation), time.monotonic()
        with self._lock:
            last = self._failing.get(key)
            if last and last.reason == reason and now - last.recorded_at < RECORD_AGAIN_SECONDS:
                last.unrecorded += 1
                return False
            # A message that its sender gave up never comes again.
            oldest = now - 2 * RECORD_AGAIN_SECONDS
            self._failing = {each: seen for each, seen in self._failing.items() if seen.recorded_at > oldest}
            self._failing[key] = _Failing(reason, now)
        _note(operation, last)
        return True

    def end(self, operation: Operation) -> None:
        """The message was delivered, or refused for good."""
        with self._lock:
            _note(operation, self._failing.pop(_key(operation), None))


def _key(operation: Operation) -> int:
    subjects = (*operation.study_uids, *operation.instance_uids, operation.details.get("transaction_uid"))
    return hash((operation.action, operation.peer.ae_title, subjects))


def _note(operation: Operation, last: _Failing | None) -> None:
    if last and last.unrecorded:
        operation.details["unrecorded_failures"] = last.unrecorded

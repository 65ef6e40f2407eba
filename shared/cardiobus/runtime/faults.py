"""The one place where an exception's type decides what happens next."""

import errno
import logging
import threading
from collections.abc import Callable

from cardiobus import clock
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.envelope import Failure

log = logging.getLogger(__name__)

_PASSING_ERRNOS = frozenset(
    {
        errno.ENOSPC,
        errno.EDQUOT,
        errno.EIO,
        errno.EMFILE,
        errno.ENFILE,
        errno.ESTALE,
        errno.EROFS,
        errno.ENOMEM,
    }
)


def is_passing(error: BaseException) -> bool:
    if isinstance(error, Unavailable | ConnectionError | TimeoutError):
        return True
    return isinstance(error, OSError) and error.errno in _PASSING_ERRNOS


def failure_of(error: Exception, doing: str) -> Failure:
    if isinstance(error, Refused):
        return Failure(reason=error.reason, cause=error.cause, status=error.status)
    if is_passing(error):
        return Failure(reason=str(error))
    log.error("Failed at %s", doing, exc_info=error)
    return Failure(
        reason=f"Internal error at {doing} ({type(error).__name__}); see the log", cause=Cause.INTERNAL
    )


def persist(doing: str, attempt: Callable[[], object], stopping: threading.Event) -> bool:
    """Try until it works. False if the service stops first; a fault that is not passing is raised."""
    failures, last = 0, ""
    while True:
        try:
            attempt()
            return True
        except Exception as error:
            if not is_passing(error):
                raise
            if str(error) != last:
                last = str(error)
                log.warning("%s waits: %s", doing, last)
        failures += 1
        if stopping.wait(clock.back_off(failures, longest=2)):
            return False


def repeat(doing: str, turn: Callable[[], object], stopping: threading.Event) -> None:
    """The life of a background thread. Each turn does its own waiting."""
    while not stopping.is_set():
        try:
            persist(doing, turn, stopping)
        except Exception:
            log.exception("Failed at %s", doing)
            stopping.wait(5)

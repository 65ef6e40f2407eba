"""Waiting in the main thread without missing a signal."""

from collections.abc import Callable
from contextlib import suppress
from subprocess import TimeoutExpired

_LOOK_UP_SECONDS = 0.2


def wait_interruptibly(wait: Callable[[float], object]) -> None:
    """Give it the `wait` of an event or of a child process.

    The kernel may hand a signal to any thread, such as one that is starting another. Python runs the handler
    in the main thread alone, and does not wake it for that: a wait without a limit would sleep through it.
    """
    while True:
        with suppress(TimeoutExpired):
            if wait(_LOOK_UP_SECONDS) is not False:
                return

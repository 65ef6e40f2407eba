"""Waiting for a condition, with a deadline."""

import time


def eventually(condition, seconds=30, what=""):
    """The first true value of `condition()`. A failed assertion in it counts as not yet."""
    deadline = time.monotonic() + seconds
    while True:
        late = time.monotonic() > deadline
        try:
            if value := condition():
                return value
        except AssertionError:
            if late:
                raise
        if late:
            raise AssertionError(f"Waited {seconds} s in vain for {what or condition.__name__}")
        time.sleep(0.05)

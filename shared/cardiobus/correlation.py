"""The id that follows one operation through every log line and message."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_current: ContextVar[str] = ContextVar("correlation_id", default="")


def new_id() -> str:
    return secrets.token_hex(16)


def current_id() -> str:
    return _current.get()


@contextmanager
def correlated(correlation_id: str = "") -> Iterator[str]:
    """Run a block as part of an operation; without an id, as a new one."""
    token = _current.set(correlation_id or new_id())
    try:
        yield _current.get()
    finally:
        _current.reset(token)

"""Time: the present, and how long to wait between attempts."""

from datetime import UTC, datetime


def now() -> datetime:
    return datetime.now(UTC)


def back_off(failures: int, longest: float = 5.0) -> float:
    """Seconds to wait after that many failures in a row: 0.25, 0.5, 1, ... up to `longest`."""
    return min(longest, 0.125 * 2.0 ** min(failures, 32))

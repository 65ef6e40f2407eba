"""The API gives instants in UTC; people read them in the department's time."""

from datetime import datetime, tzinfo


def local_time(instant: str | None, zone: tzinfo) -> str:
    return f"{datetime.fromisoformat(instant).astimezone(zone):%Y-%m-%d %H:%M:%S}" if instant else ""

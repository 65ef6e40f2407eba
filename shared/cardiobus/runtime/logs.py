"""Logging, free of patient data: an exception's text and other libraries' warnings may quote a dataset."""

import json
import logging
import sys
import threading
import traceback
import warnings
from datetime import UTC, datetime

from cardiobus import correlation
from cardiobus.errors import Unavailable
from cardiobus.settings import LogSettings

# These log values and query identifiers, or frames and URLs.
_SILENCED = ("pydicom", "pynetdicom", "hl7", "aiormq", "aio_pika", "uvicorn.access", "httpx", "psycopg")


class _Formatter(logging.Formatter):
    def __init__(self, process: str, as_json: bool, exception_text: bool) -> None:
        super().__init__()
        self._process, self._as_json, self._exception_text = process, as_json, exception_text

    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "service": self._process,
            "logger": record.name,
            "message": record.getMessage(),
            "correlation_id": correlation.current_id(),
            "exception": self._describe(record.exc_info[1]) if record.exc_info and record.exc_info[1] else "",
        }
        if self._as_json:
            return json.dumps({name: value for name, value in fields.items() if value})
        # A caller's text must not be able to start a line or steer the terminal.
        message = "".join(c if c.isprintable() else repr(c)[1:-1] for c in fields["message"])
        line = f"{self.formatTime(record, '%H:%M:%S')} {fields['level']:7} {message}"
        line += f" [{fields['correlation_id']}]" if fields["correlation_id"] else ""
        return f"{line}\n{fields['exception']}".rstrip()

    def _describe(self, error: BaseException) -> str:
        if self._exception_text:
            return "".join(traceback.format_exception(error))
        text = f": {error}" if isinstance(error, Unavailable) else ""
        if isinstance(error, OSError) and error.strerror:
            text = f": {error.strerror}"
        return f"{''.join(traceback.format_tb(error.__traceback__))}{type(error).__name__}{text}"


def configure(settings: LogSettings, process: str) -> None:
    handler = logging.StreamHandler()
    as_json = settings.format == "json" or (settings.format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(process, as_json, settings.level == "debug"))
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    handler.addFilter(lambda record: record.name.startswith("cardiobus") or record.levelno >= logging.WARNING)
    logging.basicConfig(handlers=[handler], level=level, force=True)
    logging.getLogger("asyncio").setLevel(logging.ERROR if settings.level == "debug" else logging.CRITICAL)
    for name in _SILENCED:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        logging.getLogger(name).propagate = False
    warnings.simplefilter("ignore")
    threading.excepthook = lambda failed: logging.getLogger(__name__).error(
        "A thread failed", exc_info=failed.exc_value
    )

"""A process's own health and metrics, for the container's health check and for Prometheus."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from cardiobus.runtime.runner import Runner


def serve(host: str, port: int, runners: Sequence[Runner]) -> None:
    checks: dict[str, Callable[[Runner], bool]] = {
        # The proxy asks this one: an edge without its broker should still answer, with a reason.
        "/healthz": Runner.is_listening,
        "/readyz": lambda runner: not runner.faults(),
    }

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def handle(self) -> None:
            # HAProxy ends each check with a reset.
            with suppress(ConnectionError):
                super().handle()

        def do_GET(self) -> None:
            if self.path == "/metrics":
                self._answer(HTTPStatus.OK, generate_latest(), CONTENT_TYPE_LATEST)
            elif not (check := checks.get(self.path)):
                self._answer(HTTPStatus.NOT_FOUND, b"Only /healthz, /readyz and /metrics are here\n")
            elif all(map(check, runners)):
                self._answer(HTTPStatus.OK, b"ok\n")
            else:
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE, b"not now; see the log\n")

        def _answer(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    server = ThreadingHTTPServer((host, port), Handler)
    threading.Thread(target=server.serve_forever, args=(None,), name="monitor", daemon=True).start()

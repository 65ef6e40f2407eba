"""The HTTP port: uvicorn on a thread of its own."""

import logging
import threading
import time

import uvicorn
from starlette.types import ASGIApp

from cardiobus import ports, tls
from cardiobus.settings.http import HttpSettings

log = logging.getLogger(__name__)

_DRAIN_SECONDS = 20


class HttpListener:
    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._settings = settings
        self._server = uvicorn.Server(
            uvicorn.Config(
                app,
                log_config=None,
                access_log=False,
                server_header=False,
                proxy_headers=False,
                lifespan="off",
                ws="none",
                timeout_graceful_shutdown=_DRAIN_SECONDS,
            )
        )
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        settings = self._settings
        self._server.config.load()
        self._server.config.ssl = settings.tls and tls.server_context(settings.tls)
        port = ports.listen("HTTP", settings.host, settings.port)
        self._thread = threading.Thread(target=self._server.run, args=([port],), name="http", daemon=True)
        self._thread.start()
        while self._thread.is_alive() and not self._server.started:
            time.sleep(0.005)
        log.info("The console is at %s", settings.base_url)

    def stop(self) -> None:
        self._server.should_exit = True
        if self._thread:
            self._thread.join(_DRAIN_SECONDS + 1)

    def is_up(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

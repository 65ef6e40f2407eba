"""The HTTP port: uvicorn on a thread of its own.

We accept connections ourselves, because uvicorn has no PROXY protocol and the header comes before TLS.
"""

import asyncio
import logging
import socket
import ssl
import threading
from contextlib import suppress

import uvicorn
from starlette.types import ASGIApp

from cardiobus import ports, proxy, tls
from cardiobus.settings.http import HttpSettings
from cardiobus_console.connection import Connection

log = logging.getLogger(__name__)

_DRAIN_SECONDS = 20
_HANDSHAKE_SECONDS = 10
# Well past the 5 s that httpx keeps an idle connection, so that it never reuses one as it closes.
_KEEP_ALIVE_SECONDS = 20


class _Server(uvicorn.Server):
    def __init__(
        self, app: ASGIApp, port: socket.socket, secure: ssl.SSLContext | None, settings: HttpSettings
    ):
        super().__init__(
            uvicorn.Config(
                app,
                log_config=None,
                access_log=False,
                server_header=False,
                proxy_headers=False,
                lifespan="off",
                loop="asyncio",
                ws="none",
                timeout_keep_alive=_KEEP_ALIVE_SECONDS,
                timeout_graceful_shutdown=_DRAIN_SECONDS,
            )
        )
        self._port, self._secure, self._settings = port, secure, settings
        self._greetings: set[asyncio.Task[None]] = set()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([])
        self._port.setblocking(False)
        asyncio.get_running_loop().add_reader(self._port, self._accept)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        asyncio.get_running_loop().remove_reader(self._port)
        self._accept()
        self._port.close()
        if self._greetings:
            await asyncio.wait(self._greetings, timeout=2)
        await super().shutdown([])

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                greeting = asyncio.ensure_future(self._greet(self._port.accept()[0]))
                self._greetings.add(greeting)
                greeting.add_done_callback(self._greetings.discard)

    async def _greet(self, accepted: socket.socket) -> None:
        connection = Connection(self.config, self.server_state, self.lifespan.state)
        connection.limits = self._settings
        try:
            if proxies := self._settings.trusted_proxies:
                connection.caller = await asyncio.to_thread(proxy.caller_address, accepted, proxies)
            else:
                connection.caller = proxy.caller_address(accepted, ())
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: connection,
                accepted,
                ssl=self._secure,
                ssl_handshake_timeout=_HANDSHAKE_SECONDS if self._secure else None,
            )
        except OSError:
            accepted.close()


class HttpListener:
    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._app, self._settings = app, settings
        self._running: tuple[_Server, threading.Thread] | None = None

    def start(self) -> None:
        settings = self._settings
        secure = tls.server_context(settings.tls) if settings.tls else None
        port = ports.listen("HTTP", settings.host, settings.port)
        server = _Server(self._app, port, secure, settings)
        self._running = (server, threading.Thread(target=server.run, name="http", daemon=True))
        self._running[1].start()
        log.info("The console is at %s", settings.base_url)

    def stop(self) -> None:
        if self._running:
            self._running[0].should_exit = True
            self._running[1].join(_DRAIN_SECONDS + 3)

    def is_up(self) -> bool:
        return bool(self._running and self._running[1].is_alive())

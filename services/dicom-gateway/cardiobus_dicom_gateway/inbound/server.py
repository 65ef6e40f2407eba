"""The listening sockets, a thread for each connection, and the drain at SIGTERM."""

import contextlib
import logging
import selectors
import socket
import ssl
import threading
import time

from cardiobus import ports, tls
from cardiobus.service import Service
from cardiobus_dicom_gateway.admission import Capacity
from cardiobus_dicom_gateway.inbound.session import Session

log = logging.getLogger(__name__)

MOST_ACCEPTED_IN_A_ROW = 1024
# Connections that are not admitted yet. Past this the oldest is cut, so silent ones cannot lock devices out.
MOST_STRANGERS = 256
ACCEPT_RETRY_SECONDS = 0.1
HANG_UP_SECONDS = 2.0


class Server:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._capacity = Capacity()
        self._listeners: dict[socket.socket, ssl.SSLContext | None] = {}
        # In order of arrival.
        self._sessions: dict[Session, None] = {}
        self._changed = threading.Condition()
        self._acceptor = threading.Thread(target=self._accept_until_stopped, name="dicom-accept", daemon=True)

    def start(self) -> None:
        settings = self._service.settings.dicom
        with contextlib.ExitStack() as opened:
            for port, certificates in settings.ports.items():
                context = tls.server_context(certificates) if certificates else None
                listener = opened.enter_context(ports.listen("DICOM", settings.host, port))
                listener.setblocking(False)
                self._listeners[listener] = context
                log.info(
                    "Listening for DICOM on %s:%d%s", settings.host, port, " with TLS" if context else ""
                )
            opened.pop_all()
        self._stop_signal, self._stop_trigger = socket.socketpair()
        self._acceptor.start()

    def stop(self) -> None:
        """Take no new connection, and let those that are open finish."""
        self._stop_trigger.close()
        self._acceptor.join()
        with self._changed:
            for session in self._sessions:
                session.is_draining = True
            self._changed.wait_for(lambda: not self._sessions, self._service.settings.dicom.drain_seconds)
            for session in self._sessions:
                session.hang_up()
            self._changed.wait_for(lambda: not self._sessions, HANG_UP_SECONDS)

    def is_up(self) -> bool:
        return self._acceptor.is_alive()

    def _accept_until_stopped(self) -> None:
        with selectors.DefaultSelector() as selector, self._stop_signal:
            for each in (self._stop_signal, *self._listeners):
                selector.register(each, selectors.EVENT_READ)
            stopping = False
            while not stopping:
                stopping = any(key.fileobj is self._stop_signal for key, _ in selector.select())
                # Also on the way out: closing would reset the callers that wait in the backlog.
                for listener in self._listeners:
                    self._accept_waiting(listener)
        for listener in self._listeners:
            listener.close()

    def _accept_waiting(self, listener: socket.socket) -> None:
        for _ in range(MOST_ACCEPTED_IN_A_ROW):
            try:
                self._begin(listener.accept()[0], listener)
            except BlockingIOError:
                return
            except (OSError, RuntimeError) as error:
                log.error("Cannot take a DICOM connection: %s", error)
                time.sleep(ACCEPT_RETRY_SECONDS)
                return

    def _begin(self, connection: socket.socket, listener: socket.socket) -> None:
        session = Session(self._service, self._capacity, connection, listener.getsockname()[1])
        thread = threading.Thread(
            target=self._run, args=(session, self._listeners[listener]), name="dicom-association", daemon=True
        )
        with self._changed:
            strangers = [each for each in self._sessions if not each.is_admitted]
            if len(strangers) >= MOST_STRANGERS:
                strangers[0].hang_up()
                del self._sessions[strangers[0]]
            self._sessions[session] = None
        try:
            thread.start()
        except RuntimeError:
            connection.close()
            self._forget(session)
            raise

    def _run(self, session: Session, context: ssl.SSLContext | None) -> None:
        try:
            session.run(context)
        except Exception:
            log.exception("An association failed")
        finally:
            self._forget(session)

    def _forget(self, session: Session) -> None:
        with self._changed:
            self._sessions.pop(session, None)
            self._changed.notify_all()

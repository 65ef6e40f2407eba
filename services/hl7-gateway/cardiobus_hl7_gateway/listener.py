"""The MLLP port: a thread for each connection, which deals with its messages one after the other."""

import errno
import logging
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from cardiobus import addresses, ports, proxy, tls
from cardiobus.errors import Refused
from cardiobus.settings.hl7 import Hl7Settings
from cardiobus_hl7_gateway import mllp
from cardiobus_hl7_gateway.reception import LeftUnanswered, Reception

log = logging.getLogger(__name__)

_READ_BYTES = 256 * 1024
_MOST_STRAY_BYTES = 64 * 1024
_LOOK_UP_SECONDS = 0.25
_HANDSHAKE_SECONDS = 10
_SEND_SECONDS = 30
_DRAIN_SECONDS = 10
_KEEPALIVE_SECONDS = 120


class _Dropped(Exception):
    """The connection is closed from our side, for this reason."""


class MllpListener:
    def __init__(self, settings: Callable[[], Hl7Settings], reception: Reception) -> None:
        self._settings = settings
        self._reception = reception
        self._stopping = threading.Event()
        self._sessions: set[threading.Thread] = set()
        # Those that have not yet sent a whole message, oldest first, each with a handle to end it by.
        self._unproven: dict[threading.Thread, socket.socket] = {}
        self._acceptor: threading.Thread | None = None

    def is_up(self) -> bool:
        return self._acceptor is not None and self._acceptor.is_alive()

    def start(self) -> None:
        settings = self._settings()
        if settings.tls:
            tls.server_context(settings.tls)
        server = ports.listen("HL7", settings.host, settings.port)
        self._acceptor = threading.Thread(target=self._accept, args=[server], name="hl7-accept", daemon=True)
        self._acceptor.start()

    def stop(self) -> None:
        """Take no more callers, and let each message that has begun be finished and answered."""
        self._stopping.set()
        deadline = time.monotonic() + _DRAIN_SECONDS
        if self._acceptor:
            self._acceptor.join(_DRAIN_SECONDS)
        for session in list(self._sessions):
            session.join(max(deadline - time.monotonic(), 0))

    def _accept(self, server: socket.socket) -> None:
        server.setblocking(False)
        with server, selectors.DefaultSelector() as selector:
            selector.register(server, selectors.EVENT_READ)
            # Whoever is already in the backlog when the drain begins is served too.
            while (
                selector.select(0 if self._stopping.is_set() else _LOOK_UP_SECONDS)
                or not self._stopping.is_set()
            ):
                try:
                    self._begin_session(server.accept()[0])
                except BlockingIOError:
                    continue
                except OSError as error:
                    log.warning("Cannot accept an HL7 connection: %s", error)
                    if self._stopping.wait(_LOOK_UP_SECONDS):
                        return

    def _begin_session(self, connection: socket.socket) -> None:
        if len(self._sessions) >= self._settings().max_connections and not self._make_room():
            log.warning("An HL7 caller was turned away: hl7.max_connections is reached")
            connection.close()
            return
        session = threading.Thread(target=self._serve, args=[connection], name="hl7-session", daemon=True)
        # A copy, because TLS takes the socket over.
        self._unproven[session] = connection.dup()
        self._sessions.add(session)
        session.start()

    def _make_room(self) -> bool:
        """Silent and slow callers must not lock the hospital out."""
        for session in list(self._unproven):
            if handle := self._unproven.pop(session, None):
                log.warning(
                    "An HL7 caller that has sent no message was dropped: hl7.max_connections is reached"
                )
                with handle, suppress(OSError):
                    handle.shutdown(socket.SHUT_RDWR)
                return True
        return False

    def _release_handle(self) -> None:
        if handle := self._unproven.pop(threading.current_thread(), None):
            handle.close()

    def _serve(self, connection: socket.socket) -> None:
        address = ""
        try:
            settings = self._settings()
            _tune(connection)
            address = proxy.caller_address(connection, settings.trusted_proxies)
            if addresses.is_among(address, settings.trusted_proxies) and not settings.admits(address):
                return  # The proxy's own health check.
            self._admit(address)
            if settings.tls:
                connection = tls.server_context(settings.tls).wrap_socket(connection, server_side=True)
            self._converse(connection, address)
        except (_Dropped, LeftUnanswered) as dropped:
            self._reception.note_refusal(address, str(dropped))
        except (OSError, Refused) as error:
            # A proxy's or a monitor's probe of the port ends this way too.
            log.log(
                logging.DEBUG if _is_hang_up(error) else logging.WARNING, "HL7 from %s: %s", address, error
            )
        finally:
            self._release_handle()
            connection.close()
            self._sessions.discard(threading.current_thread())

    def _admit(self, address: str) -> None:
        if not self._settings().admits(address):
            raise _Dropped("No sender under [hl7.senders] has this address")

    def _converse(self, connection: socket.socket, address: str) -> None:
        reader = mllp.FrameReader()
        waiting: deque[mllp.Frame] = deque()

        def is_followed() -> bool:
            if not waiting:
                waiting.extend(reader.feed(_receive(connection) or b""))
            return bool(waiting) or reader.inside_frame

        # When the frame in hand began or, between frames, when the last one was answered.
        since = time.monotonic()
        while (chunk := _receive(connection)) != b"":
            was_inside = reader.inside_frame
            frames = reader.feed(chunk) if chunk else []
            waiting.extend(frames)
            while waiting:
                self._release_handle()
                self._admit(address)
                answers = self._reception.answer(waiting.popleft(), address, self._stopping, is_followed)
                self._reply(connection, answers)
            if frames or reader.inside_frame != was_inside:
                since = time.monotonic()
            if self._has_ended(reader, time.monotonic() - since, quiet=not chunk or bool(frames)):
                return

    def _has_ended(self, reader: mllp.FrameReader, seconds: float, *, quiet: bool) -> bool:
        settings = self._settings()
        if reader.stray_bytes > _MOST_STRAY_BYTES:
            raise _Dropped("It sends something other than MLLP frames")
        if not reader.inside_frame:
            return (quiet and self._stopping.is_set()) or seconds > (settings.idle_seconds or float("inf"))
        if seconds > settings.message_seconds:
            raise _Dropped(f"A message was not complete after {settings.message_seconds:g} s")
        return False

    def _reply(self, connection: socket.socket, answers: Sequence[bytes]) -> None:
        connection.settimeout(_SEND_SECONDS)
        for answer in answers:
            connection.sendall(mllp.frame(answer))


def _receive(connection: socket.socket) -> bytes | None:
    """None where nothing came for a moment, and no bytes once the caller has hung up."""
    connection.settimeout(_LOOK_UP_SECONDS)
    try:
        return connection.recv(_READ_BYTES)
    except TimeoutError as error:
        # With a number, it is the keep-alive that found the caller gone.
        return b"" if error.errno else None


def _tune(connection: socket.socket) -> None:
    """Interface engines stay connected for weeks, and firewalls forget a silent connection without a word."""
    connection.settimeout(_HANDSHAKE_SECONDS)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    if hasattr(socket, "TCP_KEEPIDLE"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _KEEPALIVE_SECONDS)


def _is_hang_up(error: Exception) -> bool:
    return isinstance(error, ConnectionResetError | BrokenPipeError | ssl.SSLEOFError) or (
        getattr(error, "errno", None) == errno.ENOTCONN
    )

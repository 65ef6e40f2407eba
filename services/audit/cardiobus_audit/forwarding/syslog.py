"""Syslog over TLS, as PS3.15 A.6 profiles RFC 5424 and RFC 5425."""

import codecs
import os
import socket
import ssl
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime

from cardiobus import tls
from cardiobus.errors import Refused, Unavailable
from cardiobus.settings.audit import SyslogSettings

_PRIORITY = 10 * 8 + 5  # facility: security and authorisation; severity: notice
_TIMEOUT_SECONDS = 10


def frame(time: datetime, message: bytes) -> bytes:
    stamp = time.isoformat(timespec="milliseconds")
    header = f"<{_PRIORITY}>1 {stamp} {socket.gethostname() or '-'} cardiobus {os.getpid()} DICOM+RFC3881 - "
    whole = header.encode("ascii", "replace") + codecs.BOM_UTF8 + message
    return b"%d %b" % (len(whole), whole)


def deliver(frames: Iterable[bytes], repository: SyslogSettings) -> None:
    """Send on a connection of their own, and raise Unavailable unless it ends in good order.

    Syslog has no acknowledgement. The nearest thing is the other side closing after we did: it has then
    read everything, whereas closing with data unread resets the connection.
    """
    try:
        context = tls.client_context(repository.tls)
        with socket.create_connection((repository.host, repository.port), _TIMEOUT_SECONDS) as plain:
            _Session(plain, context, repository.host).send_and_close(b"".join(frames))
    except (OSError, Refused) as error:
        raise Unavailable(f"The audit repository {repository.host}:{repository.port}: {error}") from None


class _Session:
    """TLS through buffers of our own, since `SSLSocket.unwrap` takes a fatal alert for a goodbye.

    Under TLS 1.3, such an alert after the handshake is how a receiver refuses our certificate.
    """

    def __init__(self, plain: socket.socket, context: ssl.SSLContext, host: str) -> None:
        self._plain = plain
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._secure = context.wrap_bio(self._incoming, self._outgoing, server_hostname=host)

    def send_and_close(self, data: bytes) -> None:
        self._complete(self._secure.do_handshake)
        self._secure.write(data)
        with suppress(ssl.SSLWantReadError):
            self._secure.unwrap()
        try:
            with suppress(ssl.SSLZeroReturnError):
                while self._complete(self._secure.read):
                    pass
        except ssl.SSLEOFError:
            # Many receivers close the socket without TLS's own goodbye. A reset shows as the socket's error.
            if code := self._plain.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, os.strerror(code)) from None

    def _complete(self, step: Callable[[], bytes | None]) -> bytes | None:
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                pass
            finally:
                if self._outgoing.pending:
                    self._plain.sendall(self._outgoing.read())
            if received := self._plain.recv(1 << 16):
                self._incoming.write(received)
            else:
                self._incoming.write_eof()

"""Syslog over TLS, as PS3.15 A.6 profiles RFC 5424 and RFC 5425."""

import codecs
import os
import socket
import ssl
from collections.abc import Iterable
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
        with (
            socket.create_connection((repository.host, repository.port), _TIMEOUT_SECONDS) as plain,
            context.wrap_socket(plain, server_hostname=repository.host) as connection,
        ):
            connection.sendall(b"".join(frames))
            _close_in_order(connection)
    except (OSError, Refused) as error:
        raise Unavailable(f"The audit repository {repository.host}:{repository.port}: {error}") from None


def _close_in_order(connection: ssl.SSLSocket) -> None:
    try:
        connection.unwrap()
    except (ssl.SSLEOFError, ssl.SSLSyscallError):
        # Many receivers close the socket without TLS's own goodbye. A reset shows as the socket's error.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code)) from None

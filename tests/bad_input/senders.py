"""Ways to send badly, to a port of the private system."""

import fcntl
import select
import socket
from contextlib import ExitStack, contextmanager, suppress

from tests.support.system import HOST

WAIT_SECONDS = 60
# pynetdicom waits with select(), which takes only descriptors below this.
SELECTABLE = 1024


def connect(port):
    return socket.create_connection((HOST, port), WAIT_SECONDS)


def answers(connection, seconds=0):
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    return bool(poll.poll(seconds * 1000))


def pour(connection, pieces):
    """Until the other end answers or hangs up."""
    with suppress(ConnectionError):
        for piece in pieces:
            if answers(connection):
                return
            connection.sendall(piece)


def drip(connection, piece):
    with suppress(ConnectionError):
        for _ in range(WAIT_SECONDS * 4):
            if answers(connection, 0.25):
                return
            connection.sendall(piece)


def heard(connection):
    """All that comes within a moment of the first byte."""
    data = b""
    with suppress(ConnectionError):
        while (not data or answers(connection, 0.2)) and (more := connection.recv(1 << 16)):
            data += more
    return data.decode("latin-1") or "closed"


def _connect_aside(port):
    """Leaves the low descriptors to the emulated cart, which works in this process too."""
    with connect(port) as low:
        connection = socket.socket(fileno=fcntl.fcntl(low, fcntl.F_DUPFD_CLOEXEC, SELECTABLE))
    connection.settimeout(WAIT_SECONDS)
    return connection


@contextmanager
def crowd(port, count, first=b""):
    call = _connect_aside if count > SELECTABLE / 2 else connect
    with ExitStack() as stack:
        connections = [stack.enter_context(call(port)) for _ in range(count)]
        for connection in connections:
            with suppress(ConnectionError):
                connection.sendall(first)
        yield connections

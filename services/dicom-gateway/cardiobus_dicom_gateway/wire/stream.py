"""A socket that is read in large pieces, without copying, and never waits without a deadline."""

import contextlib
import selectors
import socket
import ssl
import time

from cardiobus_dicom_gateway.wire.errors import ConnectionLost, TimedOut

# An idle association keeps the small buffer; it grows only while the peer keeps it full.
SMALL_BUFFER = 16 * 1024
LARGE_BUFFER = 1024 * 1024
LINGER_SECONDS = 1.0
SLOWEST_BYTES_PER_SECOND = 1024

_QUICK_ACK: int | None = getattr(socket, "TCP_QUICKACK", None)
# select() fails on descriptors above 1023, and epoll would cost a descriptor for each association.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Stream:
    def __init__(self, connection: socket.socket, stall_seconds: float) -> None:
        self._socket = connection
        self._stall_seconds = stall_seconds
        self._buffer = memoryview(bytearray(SMALL_BUFFER))
        self._start = self._end = 0
        self._deadline = 0.0
        self._selector = _Selector()
        self._selector.register(connection, selectors.EVENT_READ)
        self.begin_message()
        self._switch_on(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        self._switch_on(socket.SOL_SOCKET, socket.SO_KEEPALIVE)

    def begin_message(self, seconds: float | None = None) -> None:
        """Start the allowance of time that stops a peer from dripping a message for ever.

        Bytes that arrive earn more time, up to the stall limit, so a large object has as long as it needs.
        """
        self._allowance = self._stall_seconds if seconds is None else seconds
        self._deadline = time.monotonic() + self._allowance

    def wait(self, seconds: float) -> bool:
        """Block until there is something to read, or the connection has ended; False after `seconds`."""
        if self._start < self._end:
            return True
        if isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            return True
        return bool(self._selector.select(max(seconds, 0)))

    def read_some(self, limit: int) -> memoryview:
        """Between one and `limit` bytes. The view is valid only until the next read."""
        if self._start == self._end:
            self._fill()
        start = self._start
        self._start = min(start + limit, self._end)
        return self._buffer[start : self._start]

    def read(self, count: int) -> bytes:
        collected = bytearray()
        while len(collected) < count:
            collected += self.read_some(count - len(collected))
        return bytes(collected)

    def send(self, data: bytes | bytearray) -> None:
        view = memoryview(data)
        try:
            self._socket.settimeout(self._stall_seconds)
            while view:
                view = view[self._socket.send(view) :]
        except TimeoutError:
            raise TimedOut(f"the peer read nothing for {self._stall_seconds:g} s") from None
        except OSError as error:
            raise ConnectionLost(f"the connection failed: {error}") from error
        # Most devices leave Nagle's algorithm on and would wait 40 ms a message for a delayed ACK.
        if _QUICK_ACK is not None:
            self._switch_on(socket.IPPROTO_TCP, _QUICK_ACK)

    def close(self, *, linger: bool = False) -> None:
        """Close; with `linger`, let the peer hang up first, since a reset could destroy our last PDU."""
        if linger:
            self._discard_until_closed()
        self._selector.close()
        self._socket.close()
        # pynetdicom's machine is a reference cycle, which would keep the buffer until the next collection.
        self._buffer = memoryview(bytearray())
        self._start = self._end = 0

    def _discard_until_closed(self) -> None:
        deadline = time.monotonic() + LINGER_SECONDS
        with contextlib.suppress(OSError):
            while (remaining := deadline - time.monotonic()) > 0:
                self._socket.settimeout(remaining)
                if not self._socket.recv_into(self._buffer):
                    return

    def _fill(self) -> None:
        if self._end == len(self._buffer) < LARGE_BUFFER:
            self._buffer = memoryview(bytearray(4 * len(self._buffer)))
        try:
            # Never zero: bytes that already wait are read even if it was we who took the time.
            self._socket.settimeout(max(self._deadline - time.monotonic(), 0.001))
            count = self._socket.recv_into(self._buffer)
        except TimeoutError:
            raise TimedOut("the peer stalled in the middle of a message") from None
        except OSError as error:
            raise ConnectionLost(f"the connection failed: {error}") from error
        if not count:
            raise ConnectionLost("the peer closed the connection")
        self._start, self._end = 0, count
        earned = self._deadline + count / SLOWEST_BYTES_PER_SECOND
        self._deadline = min(earned, time.monotonic() + self._allowance)

    def _switch_on(self, level: int, option: int) -> None:
        with contextlib.suppress(OSError):
            self._socket.setsockopt(level, option, 1)

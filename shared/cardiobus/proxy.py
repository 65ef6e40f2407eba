"""The PROXY protocol, versions 1 and 2: a proxy states the caller's address before anything else, TLS too."""

import socket
import struct
import time
from collections.abc import Iterable

from cardiobus import addresses

_V1_START = b"PROXY "
_V1_LONGEST = 107
_V2_SIGNATURE = b"\r\n\r\n\x00\r\nQUIT\n"
_V2_LOCAL, _V2_PROXY = 0x20, 0x21
_V2_FAMILIES = {0x11: (socket.AF_INET, 4), 0x21: (socket.AF_INET6, 16)}
_TIMEOUT_SECONDS = 5.0


class BadProxyHeader(ConnectionError):
    pass


def caller_address(connection: socket.socket, trusted_proxies: Iterable[str]) -> str:
    """Who is calling on a socket just accepted. A trusted proxy must send the header; nobody else may.

    Reads the header and not a byte more. Raises OSError where it is missing, wrong or slow.
    """
    peer = addresses.plain(connection.getpeername()[0])
    if not addresses.is_among(peer, trusted_proxies):
        return peer
    before = connection.gettimeout()
    try:
        return _read_header(connection, time.monotonic() + _TIMEOUT_SECONDS) or peer
    except ValueError as error:
        raise BadProxyHeader("the PROXY header holds no valid address") from error
    finally:
        connection.settimeout(before)


def _read_header(connection: socket.socket, deadline: float) -> str | None:
    def read(count: int) -> bytes:
        data = b""
        while len(data) < count:
            connection.settimeout(max(deadline - time.monotonic(), 0.001))
            if not (more := connection.recv(count - len(data))):
                raise BadProxyHeader("the PROXY header is cut short")
            data += more
        return data

    start = read(len(_V1_START))
    if start == _V1_START:
        while not start.endswith(b"\r\n") and len(start) < _V1_LONGEST:
            start += read(1)
        return _version_1(start)
    if _V2_SIGNATURE.startswith(start) and start + read(6) == _V2_SIGNATURE:
        command, family, length = struct.unpack("!BBH", read(4))
        return _version_2(command, family, read(length))
    raise BadProxyHeader("a trusted proxy sent no PROXY header")


def _version_1(line: bytes) -> str | None:
    _, family, *rest = line.decode("ascii").split()
    if family == "UNKNOWN":
        return None
    source, _destination, _source_port, _destination_port = rest
    return addresses.plain(source)


def _version_2(command: int, family: int, block: bytes) -> str | None:
    if command not in (_V2_LOCAL, _V2_PROXY):
        raise BadProxyHeader("the PROXY header has an unknown version or command")
    if command == _V2_LOCAL or family not in _V2_FAMILIES:
        return None
    kind, size = _V2_FAMILIES[family]
    return addresses.plain(socket.inet_ntop(kind, block[:size]))

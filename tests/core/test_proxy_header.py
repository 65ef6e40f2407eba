import socket
import struct
from contextlib import contextmanager

import pytest

from cardiobus import proxy

V2 = b"\r\n\r\n\x00\r\nQUIT\n"
V4_BLOCK = socket.inet_aton("192.0.2.7") + socket.inet_aton("192.0.2.1") + struct.pack("!HH", 50000, 104)


@contextmanager
def having_received(sent):
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as caller,
    ):
        caller.sendall(sent)
        caller.shutdown(socket.SHUT_WR)
        with server.accept()[0] as accepted:
            yield accepted


@pytest.mark.parametrize(
    ("header", "address"),
    [
        (b"PROXY TCP4 192.0.2.7 192.0.2.1 50000 104\r\n", "192.0.2.7"),
        (b"PROXY TCP6 2001:db8::7 2001:db8::1 50000 104\r\n", "2001:db8::7"),
        (b"PROXY UNKNOWN\r\n", "127.0.0.1"),
        (V2 + b"\x21\x11\x00\x0c" + V4_BLOCK, "192.0.2.7"),
        (V2 + b"\x21\x11\x00\x10" + V4_BLOCK + b"\x04\x00\x01\x00", "192.0.2.7"),
        (V2 + b"\x20\x00\x00\x00", "127.0.0.1"),
    ],
)
def test_a_trusted_proxy_states_the_caller_and_the_payload_stays(header, address):
    with having_received(header + b"payload") as accepted:
        assert proxy.caller_address(accepted, ["127.0.0.0/8"]) == address
        assert accepted.recv(100) == b"payload"


def test_nobody_else_is_believed():
    with having_received(b"PROXY TCP4 192.0.2.7 192.0.2.1 50000 104\r\n") as accepted:
        assert proxy.caller_address(accepted, ["127.0.0.9"]) == "127.0.0.1"


@pytest.mark.parametrize(
    "sent",
    [
        b"",
        b"GET / HTTP/1.1\r\n",
        b"PROXY TCP4 nonsense\r\n",
        b"PROXY " + b"x" * 200,
        V2 + b"\x21\x11\x00\x01x",
    ],
)
def test_a_missing_or_wrong_header_is_an_error(sent):
    with having_received(sent) as accepted, pytest.raises(proxy.BadProxyHeader):
        proxy.caller_address(accepted, ["localhost"])

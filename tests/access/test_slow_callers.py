"""The HTTP port alone, in front of an application that counts the body's bytes."""

import asyncio
from contextlib import ExitStack

import httpx
import pytest
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse

from cardiobus.settings.http import HttpSettings
from cardiobus_console.server import HttpListener
from tests.bad_input import senders
from tests.support.ports import free_port

GET = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"


def post(path, length):
    return b"POST %b HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % (path, length)


async def application(scope, receive, send):
    if scope["path"] == "/refuse":
        return await PlainTextResponse("no", 413)(scope, receive, send)
    try:
        body = await Request(scope, receive).body()
    except ClientDisconnect:
        return None
    if scope["path"] == "/ponder":
        await asyncio.sleep(1.5)
    return await PlainTextResponse(str(len(body)))(scope, receive, send)


@pytest.fixture
def listen():
    with ExitStack() as stack:

        def listen(**limits):
            settings = HttpSettings(port=free_port(), **limits)
            listener = HttpListener(application, settings)
            listener.start()
            stack.callback(listener.stop)
            return settings.port

        yield listen


@pytest.mark.parametrize("start", [b"GET /", post(b"/", 9000)], ids=["header", "body"])
def test_a_dripping_caller_is_told_and_dropped(listen, start):
    with senders.connect(listen(stall_seconds=0.3)) as connection:
        connection.sendall(start)
        senders.drip(connection, b"x")
        answer = senders.heard(connection)
    assert answer.startswith("HTTP/1.1 408")
    assert "http.stall_seconds" in answer


def test_a_refused_body_is_not_read_for_ever(listen):
    with senders.connect(listen(stall_seconds=0.3)) as connection:
        connection.sendall(post(b"/refuse", 10**15))

        def send_without_end():
            while True:
                connection.sendall(bytes(1 << 16))

        with pytest.raises(ConnectionError):
            send_without_end()


def test_our_own_slowness_is_not_held_against_the_caller(listen):
    with senders.connect(listen(stall_seconds=1)) as connection:
        connection.sendall(post(b"/ponder", 2) + b"ab")
        assert senders.heard(connection).startswith("HTTP/1.1 200")


def test_an_idle_connection_outlives_the_pool_of_the_command_line(listen):
    with senders.connect(listen()) as connection:
        connection.sendall(GET)
        assert senders.heard(connection).startswith("HTTP/1.1 200")
        assert not senders.answers(connection, httpx.Limits().keepalive_expiry + 0.5)
        connection.sendall(GET)
        assert senders.heard(connection).startswith("HTTP/1.1 200")


def test_silent_callers_cannot_lock_others_out(listen):
    port = listen(max_connections=3)
    with senders.crowd(port, 10) as silent, senders.connect(port) as connection:
        connection.sendall(GET)
        assert senders.heard(connection).startswith("HTTP/1.1 200")
        assert "http.max_connections" in senders.heard(silent[0])

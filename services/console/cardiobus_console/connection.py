"""One HTTP connection. uvicorn waits for a caller without end, and takes any number of them; we do not."""

import asyncio
import json
from http import HTTPStatus

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from cardiobus.settings.http import HttpSettings

_SLOWEST_BYTES_PER_SECOND = 1024
_LOOKS = 10


class Connection(H11Protocol):
    caller: str
    limits: HttpSettings

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.client = (self.caller, 0)
        # The seconds that we will still wait. Bytes that arrive earn more, up to the limit.
        self._allowance = self.limits.stall_seconds
        self._look_later()
        if len(self.connections) > self.limits.max_connections:
            self._make_room()

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_look.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        # The rest of a body that has been refused is read only so that the caller gets to see the refusal.
        if self.conn.our_state is not h11.DONE:
            earned = self._allowance + len(data) / _SLOWEST_BYTES_PER_SECOND
            self._allowance = min(earned, self.limits.stall_seconds)
        super().data_received(data)

    def on_response_complete(self) -> None:
        self._allowance = self.limits.stall_seconds
        super().on_response_complete()

    def shutdown(self) -> None:
        # A caller who has only just connected is about to ask, and would not ask again.
        if self.cycle is None:
            self.loop.call_later(1, super().shutdown)
        else:
            super().shutdown()

    def _awaits_caller(self) -> bool:
        unfinished = self.conn.their_state in (h11.IDLE, h11.SEND_BODY)
        return unfinished and not (self.flow.read_paused or self.transport.is_closing())

    def _look_later(self) -> None:
        self._next_look = self.loop.call_later(self.limits.stall_seconds / _LOOKS, self._look)

    def _look(self) -> None:
        if self._awaits_caller():
            self._allowance -= self.limits.stall_seconds / _LOOKS
        if self._allowance > 0:
            self._look_later()
        else:
            self._turn_away(HTTPStatus.REQUEST_TIMEOUT, "The request arrives too slowly (http.stall_seconds)")

    def _make_room(self) -> None:
        """Whoever has kept us waiting longest goes, so that silent callers cannot lock others out."""
        others = (each for each in self.connections if isinstance(each, Connection) and each is not self)
        waited_for = (each for each in others if each._awaits_caller())
        slowest = min(waited_for, key=lambda each: (each._allowance, each._next_look.when()), default=self)
        slowest._turn_away(HTTPStatus.SERVICE_UNAVAILABLE, "Too many connections (http.max_connections)")

    def _turn_away(self, status: HTTPStatus, reason: str) -> None:
        if self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            body = json.dumps({"detail": reason})
            head = f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\nConnection: close"
            self.transport.write(f"HTTP/1.1 {status.value} {status.phrase}\r\n{head}\r\n\r\n{body}".encode())
        self.transport.close()

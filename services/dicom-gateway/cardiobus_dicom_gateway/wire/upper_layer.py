"""pynetdicom's upper layer (PS3.8), run without its polling threads.

This is the only module that touches pynetdicom's internals; the version is pinned and
`tests/gateway/test_upper_layer.py` fails when they move. Its state machine and PDU codecs are kept.
What differs:

- The caller's thread drives the machine and blocks on the socket, so an idle association costs nothing
  and a C-CANCEL can be looked for between any two responses.
- P-DATA-TF never changes the state (DT-1, DT-2, AR-6, AR-7), so its fragments bypass the codec: they are
  handed over as views of the read buffer instead of being copied five times.
- Lengths are checked before anything is read, and titles padded with NULs are understood.
"""

import contextlib
import queue
import struct
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn, cast

from pynetdicom.dul import DULServiceProvider
from pynetdicom.fsm import TRANSITION_TABLE
from pynetdicom.pdu_primitives import A_ABORT, A_ASSOCIATE, A_P_ABORT, A_RELEASE
from pynetdicom.transport import T_CONNECT

from cardiobus_dicom_gateway.wire.errors import (
    AssociationEnded,
    ConnectionLost,
    ProtocolError,
    ReleaseRequested,
)
from cardiobus_dicom_gateway.wire.stream import Stream

ASSOCIATE_RQ, ASSOCIATE_AC, ASSOCIATE_RJ, P_DATA_TF, RELEASE_RQ, RELEASE_RP, ABORT = range(1, 8)

# 128 contexts that each offer every transfer syntax of the standard come to about 200 kB.
LARGEST_NEGOTIATION = 256 * 1024
LARGEST_CONTROL_PDU = 64
TITLE_FIELDS = (slice(10, 26), slice(26, 42))

PDU_HEADER = struct.Struct(">BxL")
FRAGMENT_HEADER = struct.Struct(">LBB")
SINGLE_FRAGMENT_PDU = struct.Struct(">BxLLBB")
IS_COMMAND, IS_LAST = 0b01, 0b10

IDLE, ESTABLISHED, CLOSING = "Sta1", "Sta6", "Sta13"
CONNECTED, CONNECTION_ACCEPTED, ABORT_REQUESTED, INVALID_PDU = "Evt2", "Evt5", "Evt15", "Evt19"
DATA_RECEIVED, RELEASE_CONFIRMED = "Evt10", "Evt14"


class Fragment(NamedTuple):
    """The header of a presentation data value (PS3.8 9.3.5.1); its bytes are still in the stream."""

    context_id: int
    is_command: bool
    is_last: bool
    length: int


class UpperLayer(DULServiceProvider):
    """One association's state machine. It is a thread by inheritance, but is never started."""

    def __init__(self, stream: Stream, *, is_requestor: bool, max_pdu: int) -> None:
        super().__init__(cast(Any, _StandInAssociation(is_requestor)))
        self.socket = cast(Any, _StandInSocket(stream, self.to_provider_queue))
        self.stream = stream
        self.max_pdu = max_pdu
        self._left_in_pdu = 0
        if not is_requestor:
            self.state_machine.do_action(CONNECTION_ACCEPTED)

    @property
    def state(self) -> str:
        return self.state_machine.current_state

    def submit(self, primitive: A_ASSOCIATE | A_RELEASE | A_ABORT) -> None:
        self.to_provider_queue.put(primitive)
        while self._process_recv_primitive():
            self.state_machine.do_action(self.event_queue.get_nowait())

    def receive_negotiation(self) -> A_ASSOCIATE:
        """The peer's association request, or its answer to ours."""
        indication = self._receive_pdu()
        if not isinstance(indication, A_ASSOCIATE):
            self.fail("the peer did not negotiate an association")
        return indication

    def receive_fragment(self) -> Fragment:
        while not self._left_in_pdu:
            if isinstance(self._receive_pdu(), A_RELEASE):
                raise ReleaseRequested("the peer released the association")
        if self._left_in_pdu < FRAGMENT_HEADER.size:
            self.fail("a P-DATA-TF PDU ends inside a fragment's header")
        item_length, context_id, flags = FRAGMENT_HEADER.unpack(self.stream.read(FRAGMENT_HEADER.size))
        if not 2 <= item_length <= self._left_in_pdu - 4:
            self.fail(f"a fragment claims {item_length} bytes in a PDU with {self._left_in_pdu} left")
        self._left_in_pdu -= item_length + 4
        return Fragment(context_id, bool(flags & IS_COMMAND), bool(flags & IS_LAST), item_length - 2)

    def read_fragment(self, fragment: Fragment) -> Iterator[memoryview]:
        left = fragment.length
        while left:
            piece = self.stream.read_some(left)
            left -= len(piece)
            yield piece

    def release(self, seconds: float) -> None:
        if self.state == ESTABLISHED:
            self.submit(A_RELEASE())
        self.stream.begin_message(seconds)
        while self.state not in (IDLE, CLOSING):
            if (RELEASE_CONFIRMED, self.state) in TRANSITION_TABLE:
                # The peer asked first, or both at once (PS3.8 7.2.2).
                self.confirm_release()
            elif self._left_in_pdu:
                self._left_in_pdu -= len(self.stream.read_some(self._left_in_pdu))
            else:
                self._receive_pdu()

    def confirm_release(self) -> None:
        confirmation = A_RELEASE()
        confirmation.result = "affirmative"
        self.submit(confirmation)

    def close(self) -> None:
        """Give up the connection, with an A-ABORT if the association is still open."""
        if (ABORT_REQUESTED, self.state) in TRANSITION_TABLE:
            abort = A_ABORT()
            abort.abort_source = 0
            with contextlib.suppress(AssociationEnded):
                self.submit(abort)
        self.stream.close(linger=self.state == CLOSING)

    def fail(self, reason: str) -> NoReturn:
        if self.state not in (IDLE, CLOSING):
            self.state_machine.do_action(INVALID_PDU)
        raise ProtocolError(reason)

    def _receive_pdu(self) -> A_ASSOCIATE | A_RELEASE | None:
        """Take in one PDU. None stands for P-DATA-TF, whose fragments are left in the stream."""
        header = self.stream.read(1)
        if not ASSOCIATE_RQ <= header[0] <= ABORT:
            self.fail(_name_junk(header[0]))
        header += self.stream.read(PDU_HEADER.size - 1)
        kind, length = PDU_HEADER.unpack(header)
        if length > (limit := self._largest(kind)):
            self.fail(f"a PDU of {length} bytes is over the limit of {limit}")
        if kind != P_DATA_TF:
            return self._indicate(bytearray(header + self.stream.read(length)))
        if TRANSITION_TABLE[DATA_RECEIVED, self.state] not in ("DT-2", "AR-6"):
            self.fail("data arrived outside an association")
        if not length:
            self.fail("a P-DATA-TF PDU is empty")
        self._left_in_pdu = length
        return None

    def _largest(self, kind: int) -> int:
        if kind == P_DATA_TF:
            # Some toolkits leave the fragment's header out of their count.
            return self.max_pdu + FRAGMENT_HEADER.size
        return LARGEST_NEGOTIATION if kind in (ASSOCIATE_RQ, ASSOCIATE_AC) else LARGEST_CONTROL_PDU

    def _indicate(self, encoded: bytearray) -> A_ASSOCIATE | A_RELEASE:
        if encoded[0] in (ASSOCIATE_RQ, ASSOCIATE_AC):
            for field in TITLE_FIELDS:
                encoded[field] = _printable_title(encoded[field])
        try:
            pdu, event = self._decode_pdu(encoded)
            primitive = pdu.to_primitive()
        except Exception:  # The codecs raise whatever the bad bytes happen to cause, AssertionError too.
            self.fail(f"a PDU of type {encoded[0]} cannot be decoded")
        # The machine would convert it a second time, which is slow for a request with many contexts.
        cast(Any, pdu).to_primitive = lambda: primitive
        self._recv_pdu.put(pdu)
        self.state_machine.do_action(event)
        indication = None if self.to_user_queue.empty() else self.to_user_queue.get_nowait()
        if encoded[0] == ABORT:
            raise ConnectionLost("the peer aborted the association")
        if indication is None or isinstance(indication, A_ABORT | A_P_ABORT):
            raise ProtocolError(f"a PDU of type {encoded[0]} came out of turn or in an unknown version")
        return indication


def _printable_title(field: bytearray) -> bytes:
    """A title as the codec will take it, so that admission can judge and name even an illegal one."""
    title = field.lstrip(b"\0 ").split(b"\0")[0].strip()
    legal = bytes(byte if 0x20 <= byte < 0x7F and byte != ord("\\") else ord("?") for byte in title)
    return (legal or b"?").ljust(16)


def _name_junk(first_byte: int) -> str:
    tls_handshake = 0x16
    if first_byte == tls_handshake:
        return "the peer speaks TLS, and this port does not"
    return f"not DICOM: unknown PDU type 0x{first_byte:02X}"


class _StandInSocket:
    """What the machine's actions call on pynetdicom's socket. `UpperLayer.close` does the real closing."""

    def __init__(self, stream: Stream, provider_queue: "queue.Queue[Any]") -> None:
        self._stream = stream
        self._provider_queue = provider_queue

    def connect(self, primitive: T_CONNECT) -> None:
        primitive.result = CONNECTED
        self._provider_queue.put(primitive)

    def send(self, data: bytes) -> None:
        # The machine logs a trace for any exception; a dead connection shows at the next read anyway.
        with contextlib.suppress(AssociationEnded):
            self._stream.send(data)

    def close(self) -> None:
        pass


class _StandInAssociation:
    """What the machine's actions read from pynetdicom's association, to raise events nobody listens to."""

    def __init__(self, is_requestor: bool) -> None:
        self.is_requestor = is_requestor
        self.requestor = self.acceptor = SimpleNamespace(address_info=SimpleNamespace(as_tuple=()))
        self.dimse = SimpleNamespace(msg_queue=queue.SimpleQueue())

    def get_handlers(self, event: object) -> list[object]:
        return []

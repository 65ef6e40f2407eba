"""The one client that every server is measured with.

It sends what was encoded beforehand and reads only statuses, so nearly all of the time is the server's.
"""

import socket
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from pydicom import Dataset
from pydicom.uid import ExplicitVRLittleEndian
from pynetdicom.dsutils import encode

_ASSOCIATE, _ACCEPT, _DATA, _RELEASE, _RELEASED = 1, 2, 4, 5, 6
_COMMAND, _LAST = 1, 2
_STATUS = struct.pack("<HHI", 0, 0x0900, 2)
_PENDING = (0xFF00, 0xFF01)
_LARGEST_PDU = 131072  # DCMTK's largest
C_STORE, C_FIND, C_MOVE, N_SET, N_CREATE = 0x0001, 0x0020, 0x0021, 0x0120, 0x0140


@dataclass(frozen=True)
class Message:
    command: bytes
    # In pieces, so that a large object need not be in memory.
    dataset: Iterable[bytes]

    @classmethod
    def of(cls, field: int, dataset: Dataset | Iterable[bytes], **keywords: Any) -> Self:
        command = Dataset()
        command.update({"CommandField": field, "MessageID": 1, "CommandDataSetType": 1, **keywords})
        if field < N_SET:
            command.Priority = 0
        body = encode(command, True, True) or b""
        pieces = [encoded(dataset)] if isinstance(dataset, Dataset) else dataset
        return cls(struct.pack("<HHII", 0, 0, 4, len(body)) + body, pieces)


def encoded(dataset: Dataset) -> bytes:
    return encode(dataset, False, True) or b""


class Association:
    def __init__(self, port: int, called: str, sop_class: str) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=300)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._incoming = self._socket.makefile("rb")
        context = _item(0x30, sop_class.encode()) + _item(0x40, ExplicitVRLittleEndian.encode())
        user = _item(0x51, struct.pack(">I", _LARGEST_PDU)) + _item(0x52, b"2.25.1")
        self._write(
            _ASSOCIATE,
            struct.pack(">H2x16s16s32x", 1, called.encode().ljust(16), b"BENCH".ljust(16))
            + _item(0x10, b"1.2.840.10008.3.1.1.1")
            + _item(0x20, b"\1\0\0\0" + context)
            + _item(0x50, user),
        )
        accepted = self._read(_ACCEPT)
        [largest] = struct.unpack_from(">I", accepted, accepted.rindex(b"\x51\0\0\4") + 4)
        self._room = min(largest or _LARGEST_PDU, _LARGEST_PDU) - 6

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._socket, self._incoming:
            if not failure:
                self._write(_RELEASE, bytes(4))
                self._read(_RELEASED)

    def exchange(self, message: Message) -> int:
        """The number of pending responses. Anything but success in the end is an error."""
        self._send([message.command], _COMMAND)
        self._send(message.dataset, 0)
        for pending, status in enumerate(self._statuses()):
            if status == 0:
                return pending
            if status not in _PENDING:
                break
        raise RuntimeError(f"The server answered {status:04X}")

    def _statuses(self) -> Iterator[int]:
        while True:
            data, at = self._read(_DATA), 0
            while at < len(data):
                length, flags = struct.unpack_from(">IxB", data, at)
                if flags & _COMMAND:
                    yield struct.unpack_from("<H", data, data.index(_STATUS, at) + len(_STATUS))[0]
                at += 4 + length

    def _send(self, pieces: Iterable[bytes], kind: int) -> None:
        fragments = (
            memoryview(p)[at : at + self._room] for p in pieces for at in range(0, len(p), self._room)
        )
        fragment = next(fragments, None)
        while fragment is not None:
            following = next(fragments, None)
            flags = kind | (_LAST if following is None else 0)
            header = struct.pack(">BxIIBB", _DATA, len(fragment) + 6, len(fragment) + 2, 1, flags)
            self._socket.sendall(header + fragment)
            fragment = following

    def _write(self, kind: int, body: bytes) -> None:
        self._socket.sendall(struct.pack(">BxI", kind, len(body)) + body)

    def _read(self, expected: int) -> bytes:
        kind, length = struct.unpack(">BxI", self._incoming.read(6))
        if kind != expected:
            raise RuntimeError(f"The server sent PDU {kind} instead of {expected}")
        return self._incoming.read(length)


def _item(kind: int, value: bytes) -> bytes:
    return struct.pack(">BxH", kind, len(value)) + value

"""Each gets a quick refusal, and another association goes on being served."""

import struct
import threading
import zlib
from contextlib import ExitStack, suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydicom.uid import DeflatedExplicitVRLittleEndian
from pynetdicom.sop_class import ModalityWorklistInformationFind as WORKLIST

from cardiobus_dicom_gateway.inbound import server
from tests.gateway.peers import (
    ABORT,
    ECG,
    P_DATA,
    RawPeer,
    association_request,
    command,
    fragment,
    pdu,
    store_command,
)
from tests.support.waiting import eventually

ECHO = command(0x0030)
FIND = command(0x0020, has_dataset=True, AffectedSOPClassUID=WORKLIST)


@pytest.fixture
def bystander(gateway):
    with RawPeer(gateway).associated(calling=b"BYSTANDER") as peer:
        yield peer
        assert peer.echo() == 0


@pytest.mark.parametrize(
    ("junk", "reason"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "not DICOM"),
        (b"x", "not DICOM"),
        (b"\x16\x03\x01\x02\x00\x01", "speaks TLS"),
        (b"\x01\x00\xff\xff\xff\xff", "over the limit"),
        (pdu(1, b"\xff" * 100), "cannot be decoded"),
        (pdu(1, b""), "cannot be decoded"),
        (pdu(P_DATA, ECHO), "outside an association"),
        (pdu(5, bytes(4)), "out of turn"),
    ],
)
def test_junk_instead_of_a_request_is_aborted_and_named(gateway, bystander, junk, reason):
    with RawPeer(gateway, junk) as peer:
        assert peer.read()[0] == ABORT
    assert reason in gateway.record("associate").reason


BAD_PDUS = {
    "absurd length": b"\x04\x00\xff\xff\xff\xff",
    "over our maximum": struct.pack(">BxL", P_DATA, 2**20 + 7),
    "empty": pdu(P_DATA, b""),
    "cut header": pdu(P_DATA, b"\0\0\0"),
    "fragment longer than its PDU": pdu(P_DATA, struct.pack(">LBB", 500, 1, 3)),
    "fragment of no length": pdu(P_DATA, bytes(6)),
    "context not accepted": pdu(P_DATA, fragment(ECHO[6:], command=True, context=9)),
    "data before a command": pdu(P_DATA, fragment(b"data")),
    "command without a field": pdu(P_DATA, fragment(b"", command=True)),
    "cut command": pdu(P_DATA, fragment(ECHO[6:-1], command=True)),
    "endless command": pdu(P_DATA, fragment(bytes(70_000), command=True, last=False)),
    "empty fragments": pdu(P_DATA, fragment(b"", command=True, last=False) * 50),
    "command inside a dataset": pdu(P_DATA, store_command() + fragment(b"ab", last=False) + ECHO),
    "second request": association_request(),
    "unknown type": pdu(9, b""),
}


@pytest.mark.parametrize("name", BAD_PDUS)
def test_bad_pdu_ends_only_its_own_association(gateway, bystander, name):
    with RawPeer(gateway).associated(sop_class=ECG) as peer:
        peer.socket.sendall(BAD_PDUS[name])
        assert peer.read()[0] == ABORT
    eventually(lambda: not gateway.files())


@settings(suppress_health_check=list(HealthCheck), max_examples=150)
@given(st.data())
def test_damaged_conversation_never_reaches_an_internal_error(gateway, caplog, data):
    stream = bytearray(association_request(ECG) + pdu(P_DATA, store_command() + fragment(bytes(8))))
    stream += pdu(5, bytes(4))
    for _ in range(data.draw(st.integers(1, 3))):
        stream[data.draw(st.integers(0, len(stream) - 1))] = data.draw(st.integers(0, 255))
    with RawPeer(gateway, bytes(stream)) as peer:
        with suppress(OSError):
            peer.socket.shutdown(1)
        while peer.read()[0]:
            pass
    assert not [each for each in caplog.records if each.exc_info and each.name.startswith("cardiobus")]


def nested(depth):
    return (
        struct.pack("<HHL", 0x0040, 0x0100, 2**32 - 1) + struct.pack("<HHL", 0xFFFE, 0xE000, 2**32 - 1)
    ) * depth


@pytest.mark.parametrize(
    ("identifier", "status"),
    [(nested(20_000), 0xC000), (struct.pack("<HHL", 0x10, 0x10, 2**31), 0xC000), (bytes(3 * 2**20), 0xA700)],
    ids=["deep nesting", "absurd length", "too large"],
)
def test_bad_identifier_is_answered_and_the_association_goes_on(gateway, identifier, status):
    with RawPeer(gateway).associated(sop_class=WORKLIST) as peer:
        peer.send(FIND)
        for start in range(0, len(identifier), 500_000):
            peer.send(fragment(identifier[start : start + 500_000], last=start + 500_000 >= len(identifier)))
        response = peer.response()
        assert (response.Status, bool(response.ErrorComment)) == (status, True)
        assert peer.echo() == 0
    assert not gateway.requests


def test_deflate_bomb_is_refused(gateway):
    bomb = zlib.compress(bytes(40 * 2**20), 1, wbits=-15)
    with RawPeer(gateway).associated(sop_class=WORKLIST, syntax=DeflatedExplicitVRLittleEndian) as peer:
        peer.send(FIND, fragment(bomb))
        assert peer.response().Status == 0xC000


@pytest.mark.parametrize(("field", "status"), [(0x0150, 0x0211), (0x0777, 0x0211), (0x0020, 0xA900)])
def test_request_that_makes_no_sense_still_gets_an_answer(gateway, field, status):
    with RawPeer(gateway).associated(sop_class=WORKLIST) as peer:
        peer.send(command(field))
        response = peer.response()
    assert (response.CommandField, response.MessageIDBeingRespondedTo, response.Status) == (
        field | 0x8000,
        7,
        status,
    )


def test_silent_caller_is_dropped(start_gateway):
    gateway = start_gateway(dicom={"negotiation_seconds": 0.1})
    with RawPeer(gateway, association_request()[:30]) as peer:
        assert peer.read() == (None, None)


def test_idle_association_is_aborted(start_gateway):
    with RawPeer(start_gateway(dicom={"idle_seconds": 0.1})).associated() as peer:
        assert peer.read()[0] == ABORT


def test_dripping_sender_is_aborted_and_leaves_no_file(start_gateway):
    gateway = start_gateway(dicom={"stall_seconds": 0.3})
    with RawPeer(gateway).associated(sop_class=ECG) as peer:
        peer.send(store_command())

        def drip_until_cut():
            with suppress(OSError):
                peer.send(fragment(b"ab", last=False))
            return gateway.records("store")

        assert "stalled" in eventually(drip_until_cut)[0].reason
    assert not gateway.files()


def test_silent_connections_cannot_lock_a_device_out(gateway, bystander, monkeypatch):
    monkeypatch.setattr(server, "MOST_STRANGERS", 5)
    with ExitStack() as stack:
        silent = [stack.enter_context(RawPeer(gateway)) for _ in range(20)]
        assert stack.enter_context(RawPeer(gateway)).associated().echo() == 0
        assert silent[0].read() == (None, None)


def test_health_probe_leaves_no_record_and_no_thread(gateway):
    before = set(threading.enumerate())
    with RawPeer(gateway), RawPeer(gateway).associated():
        pass
    eventually(lambda: set(threading.enumerate()) <= before)
    assert not gateway.events

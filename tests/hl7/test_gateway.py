"""The gateway behind a proxy, over TLS, while stopping, and with the worklist away."""

import signal
import socket
import sqlite3
import ssl
from contextlib import closing

import pytest
import trustme

from tests.hl7.hospital import (
    Receiver,
    Sender,
    accepted,
    field,
    frame,
    logged,
    message,
    order,
    orders_of,
    pid,
    send,
)
from tests.hl7.test_results import begin, device_of, statuses
from tests.support.ports import free_port
from tests.support.system import System
from tests.support.waiting import eventually


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def certificates(tmp_path):
    """Our `tls` settings, and the hospital's contexts for calling and for being called."""
    authority = trustme.CA()
    certificate = authority.issue_cert("localhost")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "ours.pem")
    calling, called = ssl.create_default_context(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    for context in (calling, called):
        authority.configure_trust(context)
        certificate.configure_cert(context)
    return {"certificate": "ours.pem", "ca": "ca.pem"}, calling, called


def test_tls_works_both_ways_behind_a_proxy_and_a_report_outlasts_a_crash(tmp_path, certificates):
    tls, calling, called = certificates
    port = free_port()
    hl7 = {
        "tls": tls | {"require_client_certificate": True},
        "trusted_proxies": ["127.0.0.2"],
        "allow_unknown": False,
        "senders": {"his": {"host": "192.0.2.0/24"}},
        "receivers": {"ehr": {"host": "localhost", "port": port, "tls": tls}},
    }

    def through_proxy(system, address, context):
        sender = Sender(system.hl7_port, source="127.0.0.2")
        sender.socket.sendall(f"PROXY TCP4 {address} 127.0.0.1 1234 2575\r\n".encode())
        sender.socket = context.wrap_socket(sender.socket, server_hostname="localhost")
        return sender

    with System(tmp_path, config={"hl7": hl7}) as system:
        with through_proxy(system, "192.0.2.7", calling) as sender:
            assert field(sender.send(order("7", "P1", start="")), "MSA", 1) == "AA"
        assert [(one["sender"], one["address"]) for one in logged(system, "7")] == [("his", "192.0.2.7")]
        with pytest.raises((ssl.SSLError, ConnectionError)):
            through_proxy(system, "198.51.100.7", calling)
        anonymous = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        with through_proxy(system, "192.0.2.7", anonymous) as sender, pytest.raises(ssl.SSLError):
            sender.socket.recv(1)

        begin(device_of(system), "7")
        eventually(lambda: system.get("/api/hl7/deliveries", state="waiting")["items"])
        system.restart(signal.SIGKILL)
        with Receiver(port, called) as ehr:
            eventually(lambda: statuses(ehr, "P1") == ["IP"], seconds=90)


def test_a_message_that_has_begun_is_answered_while_the_gateway_stops(tmp_path):
    with System(tmp_path, config={"hl7": {"max_connections": 2, "message_seconds": 30}}) as system:
        with Sender(system.hl7_port) as idle, Sender(system.hl7_port) as busy:
            idle.send(message("ADT^A08", pid()))
            framed = frame(order("7", "P1"))
            # In one piece, so that the answer to the first proves that the second has begun.
            busy.socket.sendall(frame(message("ADT^A08", pid())) + framed[:50])
            busy.answer()
            with Sender(system.hl7_port) as one_too_many:
                assert one_too_many.answer() is None
            system.processes["run"].terminate()
            assert idle.answer() is None
            eventually(lambda: not is_listening(system.hl7_port))
            busy.socket.sendall(framed[50:])
            assert field(busy.answer(), "MSA", 1) == "AA"
        assert system.processes.pop("run").wait(60) == 0


def test_while_the_worklist_is_away_senders_are_asked_to_send_again(tmp_path):
    system = System(tmp_path, "rabbitmq", {"hl7": {"message_seconds": 1}}, separate=True)
    try:
        system.prepare()
        system.start("hl7-gateway", wait=False)
        eventually(lambda: is_listening(system.hl7_port), seconds=90)
        with (
            Sender(system.hl7_port) as deaf,
            Sender(system.hl7_port) as sender,
            Sender(system.hl7_port) as slow,
        ):
            deaf.socket.sendall(frame(order("8", "P2", header={"f15": "NE", "f16": "NE"})))
            slow.socket.sendall(b"\x0bMSH|")
            answer = sender.send(new := order("7", "P1"))
            assert (field(answer, "MSA", 1), field(answer, "ERR", 3)[:3]) == ("AR", "207")
            assert slow.answer() is None
        system.start("worklist", "console", wait=False)
        eventually(lambda: is_listening(system.http_port), seconds=90)
        eventually(lambda: accepted(system, new) or True, seconds=90)
        eventually(lambda: [len(orders_of(system, patient)) for patient in "78"] == [1, 1])
    finally:
        system.__exit__()


def test_a_sender_that_does_not_wait_for_answers_keeps_its_order_through_an_outage(tmp_path):
    def failures():
        return system.log().count("was not taken")

    system = System(tmp_path, "rabbitmq", separate=True)
    placed, cancelled = order("7", "P1"), order("7", "P1", "CA")
    try:
        system.prepare()
        system.start("hl7-gateway", wait=False)
        eventually(lambda: is_listening(system.hl7_port), seconds=90)
        with Sender(system.hl7_port) as sender:
            sender.socket.sendall(frame(placed) + frame(cancelled))
            eventually(failures, seconds=90)
            system.stop("hl7-gateway")
            assert sender.answer() is None

        before = failures()
        system.start("hl7-gateway", wait=False)
        eventually(lambda: is_listening(system.hl7_port), seconds=90)
        with Sender(system.hl7_port) as sender:
            sender.socket.sendall(frame(placed) + frame(cancelled))
            eventually(lambda: failures() > before, seconds=90)
            system.start("worklist", "console", wait=False)
            assert [field(sender.answer(), "MSA", 1) for _ in range(2)] == ["AA", "AA"]
        eventually(lambda: is_listening(system.http_port), seconds=90)
        assert [one["status"] for one in orders_of(system, "7")] == ["cancelled"]
    finally:
        system.__exit__()


def test_old_messages_are_forgotten_but_failed_ones_stay(tmp_path):
    config = {"hl7": {"keep_days": 1e-6}, "worklist": {"check_seconds": 0.2}}
    with System(tmp_path, config=config) as system:
        answers = [send(system, text) for text in (order("7", "P1", "CA"), order("7", "P2"))]
        assert [field(answer, "MSA", 1) for answer in answers] == ["AE", "AA"]
        eventually(lambda: [one["outcome"] for one in logged(system, "7")] == ["failed"])
        assert 'cardiobus_hl7_messages_total{code="AE"} 1.0' in system.http.get("/metrics").text
        system.stop()
    with closing(sqlite3.connect(system.data_dir / "tables" / "worklist.sqlite")) as tables:
        assert tables.execute("SELECT count(*) FROM hl7_contents").fetchone() == (1,)

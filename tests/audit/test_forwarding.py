import base64
import socket
import socketserver
import ssl
import threading
from contextlib import contextmanager, suppress
from xml.etree import ElementTree

import pytest
import trustme
from pydicom.uid import ExplicitVRLittleEndian

from cardiobus.dicom import attributes, codec
from cardiobus.errors import Unavailable
from cardiobus.settings.audit import SyslogSettings
from cardiobus_audit.forwarding import syslog
from cardiobus_audit.forwarding.audit_message import audit_message
from cardiobus_audit.trail.entries import entry_of
from tests.audit.trail import operation
from tests.support.ports import free_port
from tests.support.system import System
from tests.support.waiting import eventually

AUTHORITY = trustme.CA()


def receivers_context(authority, wants_certificate):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    if wants_certificate:
        authority.configure_trust(context)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


@contextmanager
def repository(port, authority=AUTHORITY, wants_certificate=False, reads=True):
    """A syslog receiver (RFC 5425) that collects each message's header and XML."""
    context, received = receivers_context(authority, wants_certificate), []

    class Receiver(socketserver.BaseRequestHandler):
        def handle(self):
            with (
                context.wrap_socket(self.request, server_side=True) as secure,
                secure.makefile("rb") as stream,
            ):
                data = stream.read() if reads else stream.read(1)[:0]
                while data:
                    length, _, rest = data.partition(b" ")
                    header, _, xml = rest[: int(length)].partition(b"\xef\xbb\xbf")
                    received.append((header.decode(), ElementTree.fromstring(xml)))
                    data = rest[int(length) :]

    class Server(socketserver.TCPServer):
        allow_reuse_address = True

        def handle_error(self, *_):
            pass

    with Server(("127.0.0.1", port), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield received
        finally:
            server.shutdown()


@pytest.fixture
def settings(tmp_path):
    AUTHORITY.cert_pem.write_to_path(tmp_path / "ca.pem")
    return {"host": "127.0.0.1", "port": free_port(), "tls": {"ca": str(tmp_path / "ca.pem")}}


class PartOfSystem(System):
    def start(self):
        """With a broker, only the console: requests then come before the audit service has ever run."""
        self.launch("console" if self.separate else "run")
        eventually(lambda: "The console is at" in self.log(), seconds=150)


def message_for(**fields):
    return ElementTree.fromstring(audit_message(entry_of(operation(**fields)), "cardiology"))


def object_ids(message):
    return [each.get("ParticipantObjectID") for each in message.iter("ParticipantObjectIdentification")]


@pytest.mark.parametrize(
    ("fields", "event", "action", "outcome"),
    [
        ({"action": "store"}, "110104", "C", "0"),
        ({"action": "move", "outcome": "failed"}, "110104", "R", "8"),
        ({"action": "send-move"}, "110104", "C", "0"),
        ({"action": "mpps-create"}, "110111", "C", "0"),
        ({"action": "associate", "outcome": "refused"}, "110113", "E", "4"),
        ({"channel": "hl7", "action": "ORM^O01"}, "110109", "U", "0"),
        ({"channel": "http", "action": "POST /order/cancel"}, "110109", "U", "0"),
        ({"channel": "http", "action": "POST /study/delete"}, "110105", "D", "0"),
        ({"channel": "http", "action": "POST /audit/verify"}, "110101", "R", "0"),
        (
            {"channel": "http", "action": "POST /login", "outcome": "refused", "status": "403"},
            "110114",
            "E",
            "4",
        ),
        (
            {"channel": "http", "action": "GET /api/orders", "outcome": "refused", "status": "401"},
            "110113",
            "E",
            "4",
        ),
        ({"channel": "http", "action": "GET /api/audit"}, "110101", "R", "0"),
        ({"channel": "http", "action": "GET /api/orders"}, "110110", "R", "0"),
    ],
)
def test_operation_becomes_its_dicom_event(fields, event, action, outcome):
    found = message_for(**fields).find("EventIdentification")
    assert found.find("EventID").get("csd-code") == event
    assert (found.get("EventActionCode"), found.get("EventOutcomeIndicator")) == (action, outcome)


def test_query_carries_its_identifier():
    identifier = attributes.build(PatientName="Müller*")
    query = message_for(action="worklist", details={"identifier": identifier}).find(
        ".//ParticipantObjectQuery"
    )
    decoded = codec.decode(base64.b64decode(query.text), ExplicitVRLittleEndian)
    assert attributes.text(decoded, "PatientName") == "Müller*"


def test_users_text_stays_text_in_the_xml():
    message = message_for(patient='"><x/>\x01', actor="A&B", reason="</AuditMessage>")
    assert '"><x/>\ufffd' in object_ids(message)
    assert message.find("ActiveParticipant").get("UserID") == "A&B"


@pytest.mark.parametrize(
    "fault",
    [{"authority": trustme.CA()}, {"wants_certificate": True}, {"reads": False}],
    ids=["is not trusted", "wants our certificate", "hangs up unread"],
)
def test_message_does_not_count_as_delivered_to_a_repository_that(settings, fault):
    with repository(settings["port"], **fault), pytest.raises(Unavailable):
        syslog.deliver([b"100000 " + b"x" * 100_000], SyslogSettings(**settings))


@contextmanager
def polite_repository(port, version, wants_certificate):
    """Says goodbye in TLS, and reads to the end even after a refusal, so that no reset gives it away."""
    context, received = receivers_context(AUTHORITY, wants_certificate), []
    context.maximum_version = version

    def serve():
        with listener.accept()[0] as plain:
            with suppress(ssl.SSLError), context.wrap_socket(plain.dup(), server_side=True) as secure:
                received.extend(iter(secure.recv, b""))
                secure.unwrap()
            while plain.recv(1 << 16):
                pass

    with socket.create_server(("127.0.0.1", port)) as listener:
        listener.settimeout(30)
        server = threading.Thread(target=serve)
        server.start()
        yield received
        server.join()


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3], ids=["1.2", "1.3"])
def test_a_goodbye_is_told_from_a_refusal_of_our_certificate(settings, version):
    with polite_repository(settings["port"], version, wants_certificate=False) as received:
        syslog.deliver([b"100000 ", b"x" * 100_000], SyslogSettings(**settings))
    assert b"".join(received) == b"100000 " + b"x" * 100_000
    with (
        polite_repository(settings["port"], version, wants_certificate=True),
        pytest.raises(Unavailable, match=r"CERTIFICATE_REQUIRED|HANDSHAKE_FAILURE"),
    ):
        syslog.deliver([b"1 x"], SyslogSettings(**settings))


def test_nothing_is_lost_while_the_service_or_the_repository_is_down(bus, tmp_path, settings):
    AUTHORITY.issue_cert("cardiobus.example").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "own.pem"
    )
    settings["tls"]["certificate"] = str(tmp_path / "own.pem")
    system = PartOfSystem(tmp_path, bus, {"audit": {"syslog": settings}}, separate=bus == "rabbitmq")

    def entry_number():
        found = eventually(lambda: system.get("/api/audit", action="GET /api/unseen")["items"])
        return found[0]["sequence"]

    with system:
        system.http.get("/api/unseen")
        if system.separate:
            system.launch("audit")
            eventually(lambda: "Started audit" in system.log(), seconds=150)
        last = entry_number()
        eventually(lambda: "The audit repository" in system.log())

        with repository(settings["port"], wants_certificate=True) as received:
            eventually(lambda: len(received) >= last)

    numbers = [int(object_ids(message)[-1].rpartition(":")[2]) for _, message in received]
    assert numbers == list(range(1, len(received) + 1))
    assert received[0][0].startswith("<85>1 ")
    assert received[0][0].endswith(" DICOM+RFC3881 - ")

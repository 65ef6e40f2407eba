import socket
import ssl
from contextlib import suppress
from types import SimpleNamespace

import pytest
import trustme
from pynetdicom import evt
from pynetdicom.sop_class import Verification

from cardiobus.errors import Unavailable
from cardiobus.messages.peers import EchoDevice
from tests.gateway.peers import RawPeer, association_request, dcmtk, listening, recording
from tests.support.ports import free_port


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pki"), trustme.CA(key_type=trustme.KeyType.RSA)
    issued = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
    files = {name: str(folder / f"{name}.pem") for name in ("ca", "certificate", "key")}
    for name, blob in zip(
        files, (authority.cert_pem, issued.cert_chain_pems[0], issued.private_key_pem), strict=True
    ):
        blob.write_to_path(files[name])
    identity = ("+tls", files["key"], files["certificate"], "+cf", files["ca"])
    return SimpleNamespace(
        files=files, issued=issued, identity=identity, anonymous=("+tla", "+cf", files["ca"])
    )


def test_dcmtk_stores_over_tls_beside_a_plain_port(start_gateway, pki, tmp_path):
    port = free_port()
    gateway = start_gateway(dicom={"endpoints": [{"port": port, "tls": pki.files}]})
    recording(size=3_000_000).save_as(tmp_path / "in.dcm", enforce_file_format=True)
    dcmtk(gateway, "storescu", *pki.anonymous, tmp_path / "in.dcm", port=port)
    assert gateway.record("store").status == "0000"
    dcmtk(gateway, "echoscu")


def test_caller_without_a_required_certificate_is_refused_with_the_reason(start_gateway, pki):
    gateway = start_gateway(dicom={"tls": pki.files | {"require_client_certificate": True}})
    assert dcmtk(gateway, "echoscu", *pki.anonymous, check=False).returncode
    assert "CERTIFICATE" in gateway.record("associate").reason
    dcmtk(gateway, "echoscu", *pki.identity)
    assert len(gateway.records("echo")) == 1


def test_plain_caller_on_a_tls_port_is_refused(start_gateway, pki):
    gateway = start_gateway(dicom={"tls": pki.files})
    with RawPeer(gateway, association_request()):
        assert "TLS failed: the caller does not use TLS" in gateway.record("associate").reason


def test_health_check_of_a_proxy_is_no_refused_caller(start_gateway, pki):
    gateway = start_gateway(dicom={"tls": pki.files, "trusted_proxies": ["127.0.0.1"]})
    for greeting in (b"", b"PROXY UNKNOWN\r\n", association_request()):
        with RawPeer(gateway, greeting) as peer:
            with suppress(OSError):
                peer.socket.shutdown(socket.SHUT_WR)
            while peer.read()[0]:
                pass
    assert [each.reason for each in gateway.events] == [
        "No association request: a trusted proxy sent no PROXY header"
    ]


def test_proxy_header_comes_before_tls(start_gateway, pki):
    dicom = {"tls": pki.files, "trusted_proxies": ["127.0.0.1"], "allow_unknown": False}
    gateway = start_gateway(dicom=dicom)
    with RawPeer(gateway, b"PROXY TCP4 192.0.2.7 127.0.0.1 5000 104\r\n") as peer:
        context = ssl.create_default_context(cafile=pki.files["ca"])
        with context.wrap_socket(peer.socket.dup(), server_hostname="127.0.0.1") as secured:
            secured.sendall(association_request())
            assert gateway.record("associate").address == "192.0.2.7"


def test_calling_out_shows_our_certificate_and_checks_the_peers(start_gateway, pki):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=pki.files["ca"])
    context.verify_mode = ssl.CERT_REQUIRED
    pki.issued.configure_cert(context)
    with listening(Verification, handlers={evt.EVT_C_ECHO: lambda _: 0}, ssl_context=context) as address:
        gateway = start_gateway(devices={"PEER": address | {"tls": True}})
        with pytest.raises(Unavailable, match="certificate verify failed"):
            gateway.ask(EchoDevice(device="PEER"))
        gateway.configure({"dicom": {"client_tls": pki.files}})
        gateway.ask(EchoDevice(device="PEER"))
    assert gateway.record("send-echo").outcome == "success"

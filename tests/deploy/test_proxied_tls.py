"""TLS passes through HAProxy, and the edges still learn who is calling."""

import socket
import ssl

import httpx
import pytest
import trustme
from pynetdicom import AE
from pynetdicom.sop_class import Verification

from cardiobus.messages.routing import EDGES
from cardiobus_modality import hospital
from cardiobus_modality.link import rejection_of
from tests.deploy.stack import Proxied
from tests.support.waiting import eventually

BEHIND, CALLER, STRANGER = "127.0.1.1", "127.0.0.77", "127.0.0.78"


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def trusting(authority):
    context = ssl.create_default_context()
    authority.configure_trust(context)
    return context


@pytest.fixture(scope="module")
def system(authority, tmp_path_factory):
    system = Proxied(tmp_path_factory.mktemp("proxied"))
    pem = system.folder / "server.pem"
    authority.issue_cert(system.host).private_key_and_cert_chain_pem.write_to_path(pem)
    edge = {
        "host": BEHIND,
        "trusted_proxies": [system.host],
        "tls": {"certificate": str(pem), "key": str(pem)},
    }
    system.prepare()
    try:
        system.configure(
            {
                "dicom": edge | {"allow_unknown": False},
                "hl7": edge | {"allow_unknown": False, "senders": {"engine": {"host": CALLER}}},
                "http": edge,
                "monitor": {"host": BEHIND, "port": system.monitor_port},
                "devices": {"CART": {"host": CALLER}},
            }
        )
        system.launch("run")
        eventually(lambda: system.succeeds(f"http://{BEHIND}:{system.monitor_port}/readyz"), seconds=120)
        system.start_proxy({name: [BEHIND] for name in EDGES})
        eventually(system.proxy_is_healthy)
        yield system
    finally:
        system.__exit__()


@pytest.mark.parametrize(("source", "admitted"), [(CALLER, True), (STRANGER, False)])
def test_a_device_is_admitted_by_its_own_address(system, trusting, source, admitted):
    cart = AE("CART")
    cart.add_requested_context(Verification)
    association = cart.associate(
        system.host,
        system.dicom_port,
        ae_title=system.ae_title,
        bind_address=(source, 0),
        tls_args=(trusting, system.host),
    )
    assert (association.is_established, bool(rejection_of(association))) == (admitted, not admitted)
    association.release()


def test_an_order_and_a_reading_of_it_are_recorded_with_the_callers_address(system, trusting):
    order = hospital.Order(hospital.Patient("P1", "Beispiel^Zoë"), "A1", "ECG^Resting ECG", "ECG")
    plain = socket.create_connection((system.host, system.hl7_port), 30, (CALLER, 0))
    with trusting.wrap_socket(plain, server_hostname=system.host) as engine:
        engine.sendall(hospital.START_OF_FRAME + order.message().encode() + hospital.END_OF_FRAME)
        assert b"MSA|AA" in engine.recv(4096)

    transport = httpx.HTTPTransport(verify=trusting, local_address=CALLER)
    url = f"https://{system.host}:{system.http_port}/api"
    with httpx.Client(base_url=url, transport=transport, headers=system.http.headers) as client:
        assert order.study_uid in client.get("/orders").text

        def callers():
            trail = client.get("/audit", params={"patient_id": "P1"}).json()["items"]
            return {(entry["channel"], entry["address"]) for entry in trail if entry["address"]}

        eventually(lambda: callers() == {("hl7", CALLER), ("http", CALLER)})

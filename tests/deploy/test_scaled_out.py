"""Two of every service, started from the compose file, behind HAProxy."""

import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import httpx
import pytest
from pynetdicom import AE
from pynetdicom.sop_class import Verification

from cardiobus.messages.routing import SERVICES
from cardiobus_modality.checklist import Failed
from cardiobus_modality.exam import typed_in
from tests.deploy.stack import Stack
from tests.support.ports import free_port
from tests.support.waiting import eventually
from tests.support.whole_job import cart, examine, place_order

pytestmark = pytest.mark.timeout(600)

CART_PORT = free_port()
ELSEWHERE = "127.0.0.77"
SITE = {
    "devices": {
        "CART1": {"profile": "cardiosoft", "host": "127.0.0.1", "port": CART_PORT},
        "FARAWAY": {"host": ELSEWHERE},
        "LAB1": {"profile": "maclab"},
        "LAB2": {"profile": "maclab"},
    },
    # As on a network: here the ports are on loopback, where strangers are admitted by default.
    "dicom": {"allow_unknown": False},
    "hl7": {"allow_unknown": False, "senders": {"engine": {"host": "127.0.0.1"}}},
}


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("stack"), SITE) as stack:
        yield stack


@pytest.fixture(scope="module")
def cart1(system):
    with cart(system.dicom_port, "CART1", CART_PORT) as device:
        yield device


def is_admitted(system, title, source):
    caller = AE(title)
    caller.add_requested_context(Verification)
    association = caller.associate(
        system.host, system.dicom_port, ae_title="CARDIOBUS", bind_address=(source, 0)
    )
    admitted = association.is_established and association.send_c_echo().Status == 0
    association.release()
    return admitted


def requests_answered(system, instance):
    kinds = re.findall(r'cardiobus_request_seconds_count\{.*message="(\w+)"', system.metrics(instance))
    return set(kinds) - {"CheckHealth", "ShowBacklog"}


def test_the_compose_files_health_checks_pass(system):
    assert [name for name in SERVICES if not system.passes_health_check(f"{name}#1")] == []
    assert system.proxy_passes_health_check()


def test_the_whole_job_is_shared_and_each_commitment_gives_one_report(system, cart1):
    for _ in range(4):
        _, passed = examine(cart1, place_order(system.hl7_port))
        assert {"worklist", "start step", "end step", "store", "commitment"} <= set(passed)

    sharing = [
        f"{name}#{number}" for name in ("worklist", "mpps", "archive", "storage-commit") for number in (1, 2)
    ]
    assert [instance for instance in sharing if not requests_answered(system, instance)] == []
    assert all(system.proxy_sessions("dicom"))
    assert all(system.proxy_sessions("hl7"))
    eventually(lambda: not system.get("/api/queues")["backlogs"]["storage-commit"]["lanes"])
    assert len(cart1.listener.reports) == 4


def test_admission_and_audit_see_the_callers_address_through_the_proxy(system):
    assert is_admitted(system, "FARAWAY", ELSEWHERE)
    assert not is_admitted(system, "FARAWAY", "127.0.0.1")
    with httpx.Client(transport=httpx.HTTPTransport(local_address=ELSEWHERE)) as stranger:
        assert stranger.get(f"{system.url}/api/orders").status_code == 401
    with socket.create_connection((system.host, system.hl7_port), 30, (ELSEWHERE, 0)) as sender:
        assert sender.recv(1) == b""

    def channels():
        return {each["channel"] for each in system.events("OperationRecorded", address=ELSEWHERE)}

    eventually(lambda: channels() == {"dicom", "hl7", "http"})


def test_only_the_proxy_is_believed(system):
    console = (system.address["console#1"], system.http_port)
    with socket.create_connection(console, 30, ("127.0.0.78", 0)) as direct:
        direct.sendall(b"PROXY TCP4 127.0.0.77 127.0.0.1 1 2\r\nGET /healthz HTTP/1.0\r\n\r\n")
        assert direct.recv(100).startswith(b"HTTP/1.1 400")


def test_of_two_racing_recorders_one_gets_a300(system):
    recorders = [cart(system.dicom_port, title, None, "maclab") for title in ("LAB1", "LAB2")]
    ready = threading.Barrier(2)

    def start(recorder, exam):
        ready.wait()
        try:
            recorder.start(exam)
        except Failed as failure:
            return failure.status
        return 0

    for _ in range(5):
        exams = [recorder.open_exam(typed_in("RACE1")) for recorder in recorders]
        exams[1].study_uid = exams[0].study_uid
        with ThreadPoolExecutor(2) as pool:
            assert sorted(pool.map(start, recorders, exams)) == [0, 0xA300]


def test_a_rolling_restart_fails_no_request(system, cart1):
    finished = threading.Event()
    cart1.station = replace(cart1.station, timeout=30, patience=60)

    def keep_working():
        jobs = 0
        while not finished.is_set():
            order = place_order(system.hl7_port)
            examine(cart1, order)
            headers = system.http.headers
            assert httpx.get(
                f"{system.url}/api/orders", headers=headers, timeout=30, trust_env=False
            ).is_success
            jobs += 1
        return jobs

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(keep_working)
        try:
            # Every first instance, and then every second: harder than one at a time, and quicker.
            for number in (1, 2):
                half = [f"{name}#{number}" for name in SERVICES]
                assert system.stop(*half) == [0] * len(half)
                system.start(*half)
        finally:
            finished.set()

    assert work.result() >= 2
    assert system.dead_letters() == []

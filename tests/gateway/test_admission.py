import tomllib

import pytest
from pydantic import ValidationError
from pynetdicom import build_context, build_role
from pynetdicom import sop_class as sop

from cardiobus.messages.operations import DeviceConnected
from cardiobus.settings.dicom import DicomSettings
from tests.gateway.peers import (
    ASSOCIATE_AC,
    ASSOCIATE_RJ,
    ECG,
    RawPeer,
    associate,
    association_request,
    dcmtk,
    recording,
)
from tests.support.ports import free_port

CLOSED = {"allow_unknown": False}
UNKNOWN_CALLING, UNKNOWN_CALLED, FULL = (1, 1, 3), (1, 1, 7), (2, 3, 2)
WORKLIST, FIND = sop.ModalityWorklistInformationFind, sop.StudyRootQueryRetrieveInformationModelFind


def verdict(gateway, first=b"", source="127.0.0.1", **request):
    with RawPeer(gateway, first + association_request(**request), source) as peer:
        kind, body = peer.read()
    return tuple(body[1:]) if kind == ASSOCIATE_RJ else kind


def accepted(association):
    return {context.abstract_syntax for context in association.accepted_contexts}


def test_dcmtk_echo_is_answered_and_recorded(gateway):
    assert "Received Echo Response (Success)" in dcmtk(gateway, "echoscu").stdout
    record = gateway.record("echo")
    assert (record.actor, record.address, record.called_title) == ("ECHOSCU", "127.0.0.1", "CARDIOBUS")
    assert (record.outcome, record.status) == ("success", "0000")


@pytest.mark.parametrize(
    ("calling", "called", "expected"),
    [
        (b"STRANGER", b"CARDIOBUS", UNKNOWN_CALLING),
        (b'A "B".C', b"CARDIOBUS", UNKNOWN_CALLING),
        (b"CART", b"OLD SERVER", UNKNOWN_CALLED),
        (b"STRANGER", b"OLD", UNKNOWN_CALLED),
        (b"cart", b"CARDIOBUS", UNKNOWN_CALLING),
        (b"", b"CARDIOBUS", UNKNOWN_CALLING),
        (b"R\xd6NTGEN", b"CARDIOBUS", UNKNOWN_CALLING),
        (b"ELSEWHERE", b"CARDIOBUS", UNKNOWN_CALLING),
    ],
)
def test_stranger_is_rejected_for_good_and_the_remedy_admits_it(start_gateway, calling, called, expected):
    gateway = start_gateway(dicom=CLOSED, devices={"CART": {}, "ELSEWHERE": {"host": "127.0.0.9"}})
    assert verdict(gateway, calling=calling, called=called) == expected
    gateway.configure(tomllib.loads(gateway.record("associate").details["remedy"]))
    assert verdict(gateway, calling=calling, called=called) == ASSOCIATE_AC


def test_listed_device_calls_only_from_its_address_even_where_strangers_may(start_gateway):
    gateway = start_gateway(devices={"CART": {"host": "127.0.0.9"}})
    assert verdict(gateway) == UNKNOWN_CALLING
    assert verdict(gateway, source="127.0.0.9") == ASSOCIATE_AC


@pytest.mark.parametrize("title", [b"  CART", b"CART".ljust(16, b"\0"), b"CART \0leftover"])
def test_padded_title_is_the_same_device(start_gateway, title):
    gateway = start_gateway(dicom=CLOSED, devices={"CART": {}})
    with RawPeer(gateway).associated(calling=title, called=b" CARDIOBUS\0\0") as peer:
        assert peer.echo() == 0
    assert [each.caller.ae_title for each in gateway.events if isinstance(each, DeviceConnected)] == ["CART"]


def test_other_application_context_is_rejected(gateway):
    assert verdict(gateway, application=b"1.2.3") == (1, 1, 2)


@pytest.mark.parametrize(
    "config",
    [
        {"dicom": {"max_associations": 1}},
        {"dicom": {"max_associations_per_device": 1}},
        {"devices": {"CART": {"max_associations": 1}}},
    ],
)
def test_full_gateway_rejects_for_now_and_has_room_right_after_a_release(start_gateway, config):
    gateway = start_gateway(**config)
    for _ in range(2):
        with associate(gateway) as first:
            assert first.is_established
            assert verdict(gateway) == FULL


def test_one_devices_limit_leaves_room_for_others(start_gateway):
    gateway = start_gateway(dicom={"max_associations_per_device": 1})
    with RawPeer(gateway).associated():
        assert verdict(gateway, calling=b"OTHER") == ASSOCIATE_AC


def test_extra_titles_and_ports_offer_only_their_services(start_gateway):
    port = free_port()
    endpoints = [
        {"ae_title": "OLD_MWL", "services": ["worklist"]},
        {"ae_title": "*", "port": port, "services": ["store"]},
    ]
    gateway = start_gateway(dicom={"endpoints": endpoints})
    proposed = (sop.Verification, WORKLIST, ECG)
    with associate(gateway, *proposed, called="OLD_MWL") as association:
        assert accepted(association) == {sop.Verification, WORKLIST}
    with associate(gateway, *proposed, called="WHATEVER", port=port) as association:
        assert accepted(association) == {sop.Verification, ECG}
    assert verdict(gateway, called=b"WHATEVER") == UNKNOWN_CALLED


@pytest.mark.parametrize(
    "endpoints",
    [
        [{"ae_title": "A"}, {"ae_title": "A", "port": 11112}],
        [{"ae_title": "A", "tls": {"certificate": "a.pem"}}],
        [{"ae_title": "A", "port": 104}, {"ae_title": "B", "port": 104, "tls": {"certificate": "a.pem"}}],
    ],
)
def test_endpoints_that_contradict_each_other_stop_the_start(endpoints):
    with pytest.raises(ValidationError, match="endpoints"):
        DicomSettings(endpoints=endpoints)


def test_only_a_pacs_may_query_and_the_remedy_says_how_another_can(start_gateway):
    gateway = start_gateway(devices={"CART": {}, "PACS": {"profile": "pacs"}})
    with associate(gateway, FIND, title="PACS") as association:
        assert accepted(association) == {FIND}
    with associate(gateway, FIND, sop.Verification) as association:
        assert accepted(association) == {sop.Verification}
    gateway.configure(tomllib.loads(gateway.record("associate").details["remedy"]))
    with associate(gateway, FIND, WORKLIST) as association:
        assert accepted(association) == {FIND, WORKLIST}


def test_unknown_service_is_declined_without_harm_to_the_rest(gateway):
    unserved = (sop.BasicGrayscalePrintManagementMeta, sop.ModalityPerformedProcedureStepNotification)
    with associate(gateway, *unserved, WORKLIST, "1.2.840.10008.1.20.2") as association:
        assert accepted(association) == {WORKLIST}
    assert not gateway.records("associate")


def test_storage_context_of_a_retriever_does_not_let_it_store(start_gateway):
    gateway = start_gateway(devices={"CART": {"services": ["retrieve"]}})
    role = build_role(ECG, scu_role=True, scp_role=True)
    with associate(gateway, build_context(ECG), ext_neg=[role]) as association:
        assert association.send_c_store(recording()).Status == 0x0124
    assert not gateway.files()


def test_removed_device_loses_its_rights_on_an_open_association(start_gateway):
    gateway = start_gateway(dicom=CLOSED, devices={"CART": {}})
    with associate(gateway, ECG) as association:
        assert association.send_c_store(recording()).Status == 0
        gateway.configure({"devices": {"CART": None}})
        assert association.send_c_store(recording()).Status == 0x0124


def test_address_from_a_trusted_proxy_decides_admission(start_gateway):
    gateway = start_gateway(dicom={"trusted_proxies": ["127.0.0.2"]}, devices={"CART": {"host": "192.0.2.7"}})
    header = b"PROXY TCP4 192.0.2.7 127.0.0.1 5000 104\r\n"
    assert verdict(gateway, header, source="127.0.0.2") == ASSOCIATE_AC
    # Loopback lets strangers in by default, but not those that a proxy brings from the network.
    assert verdict(gateway, header, source="127.0.0.2", calling=b"STRANGER") == UNKNOWN_CALLING
    assert gateway.record("associate").address == "192.0.2.7"
    assert verdict(gateway, header, source="127.0.0.1") not in (ASSOCIATE_AC, UNKNOWN_CALLING)

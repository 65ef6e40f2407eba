import signal

import pytest
from pydicom.uid import CTImageStorage, generate_uid

from tests.steps import CONFIG, PORTS
from tests.steps.peers import Device, Inbox, dataset, new_ecg, reference
from tests.support.system import System
from tests.support.waiting import eventually


@pytest.fixture
def cart(system):
    device = Device(system, "CART")
    with Inbox().listening("CART", PORTS["CART"]) as device.listener:
        yield device


def outcomes(inbox, transaction_uid):
    [report] = eventually(lambda: inbox.reports(transaction_uid))
    information = report.event_information
    failed = {
        one.ReferencedSOPInstanceUID: one.FailureReason for one in information.get("FailedSOPSequence", [])
    }
    assert report.event_type == (2 if failed else 1)
    return {one.ReferencedSOPInstanceUID: 0 for one in information.get("ReferencedSOPSequence", [])} | failed


def listed(system, transaction_uid):
    return next(c for c in system.get("/api/commitments")["items"] if c["transaction_uid"] == transaction_uid)


def file_of(system, ecg):
    uid = ecg.SOPInstanceUID.encode()
    return next(path for path in system.data_dir.glob("objects/**/*.dcm") if uid in path.read_bytes())


def damage(path):
    path.write_bytes(path.read_bytes()[:-1] + b"\xee")


def test_report_comes_on_a_new_association_from_the_called_title(system, cart):
    ecg = cart.store(new_ecg())
    transaction = cart.commit(ecg, ecg)
    assert outcomes(cart.listener, transaction) == {ecg.SOPInstanceUID: 0}
    requestor = cart.listener.reports(transaction)[0].assoc.requestor
    assert requestor.ae_title == "CARDIOBUS"
    assert [role.scp_role for role in requestor.role_selection.values()] == [True]
    eventually(lambda: listed(system, transaction)["state"] == "reported")
    assert system.get("/api/commitments", study_instance_uid=ecg.StudyInstanceUID)["total"] == 1


def test_each_object_gets_its_own_outcome(system, cart):
    with cart.connected():
        whole, damaged, lost, mislabelled = (cart.store(new_ecg()) for _ in range(4))
    damage(file_of(system, damaged))
    file_of(system, lost).unlink()
    mislabelled.SOPClassUID, never_sent = CTImageStorage, new_ecg()
    objects = whole, damaged, lost, mislabelled, never_sent
    transaction = cart.commit(*objects)
    found = outcomes(cart.listener, transaction)
    assert [found[one.SOPInstanceUID] for one in objects] == [0, 0x0110, 0x0110, 0x0119, 0x0112]
    assert "0112 never arrived" in system.cli("commitments", "show", listed(system, transaction)["id"]).stdout
    eventually(lambda: system.events("AttentionRaised", study_instance_uid=damaged.StudyInstanceUID))


def test_storing_again_after_a_failure_makes_the_object_safe(system, cart):
    ecg = cart.store(new_ecg())
    damage(file_of(system, ecg))
    assert outcomes(cart.listener, cart.commit(ecg)) == {ecg.SOPInstanceUID: 0x0110}
    assert outcomes(cart.listener, cart.commit(cart.store(ecg))) == {ecg.SOPInstanceUID: 0}


@pytest.mark.parametrize(
    ("information", "cause"),
    [
        (dataset(ReferencedSOPSequence=[reference("1.2", "1.3")]), "Transaction UID is missing"),
        (dataset(TransactionUID="1.2", ReferencedSOPSequence=[]), "missing or empty"),
        (dataset(TransactionUID="1.2", ReferencedSOPSequence=[reference("1.2", "")]), "Item 1: SOP Instance"),
    ],
)
def test_malformed_request_is_refused_with_the_cause(system, information, cause):
    response = Device(system, "CART").request(information)
    assert response.Status == 0x0115
    assert cause in response.ErrorComment


@pytest.mark.parametrize("title", ["STAYER", "NOWHERE"])
def test_report_comes_on_the_same_association_by_option_or_for_want_of_an_address(system, title):
    device = Device(system, title)
    with device.connected():
        ecg = device.store(new_ecg())
        transaction = device.commit(ecg)
        assert outcomes(device.inbox, transaction) == {ecg.SOPInstanceUID: 0}
        eventually(lambda: listed(system, transaction)["state"] == "reported")


def test_device_that_does_not_stay_is_called_or_told_on_its_next_visit(system):
    stayer, nowhere, never_sent = Device(system, "STAYER"), Device(system, "NOWHERE"), new_ecg()
    with Inbox().listening("STAYER", PORTS["STAYER"]) as listener:
        called, collected = stayer.commit(never_sent), nowhere.commit(never_sent)
        assert outcomes(listener, called) == {never_sent.SOPInstanceUID: 0x0112}
    with nowhere.connected():
        assert outcomes(nowhere.inbox, collected) == {never_sent.SOPInstanceUID: 0x0112}
        eventually(lambda: listed(system, collected)["state"] == "reported")


def test_report_that_the_device_refuses_holds_no_other_up(system, cart):
    ecg, disliked = cart.store(new_ecg()), generate_uid()
    cart.listener.refused.add(disliked)
    cart.commit(ecg, transaction_uid=disliked)
    eventually(lambda: listed(system, disliked)["attempts"])
    assert outcomes(cart.listener, cart.commit(ecg)) == {ecg.SOPInstanceUID: 0}
    commitment_id = listed(system, disliked)["id"]
    assert system.cli_json("commitments", "abandon", commitment_id)["state"] == "abandoned"
    cart.listener.refused.clear()
    assert system.http.post(f"/api/commitments/{commitment_id}/retry").is_success
    assert outcomes(cart.listener, disliked) == {ecg.SOPInstanceUID: 0}


def test_report_outlasts_a_crash_and_tells_how_things_stand_when_the_cart_is_back(tmp_path, bus):
    config = CONFIG | {"commit": {"wait_seconds": 600}}
    with System(tmp_path, bus, config) as system:
        cart = Device(system, "SLEEPER")
        early, late = cart.store(new_ecg()), new_ecg()
        transaction = cart.commit(early, late)
        eventually(lambda: listed(system, transaction)["committed"] == 1)
        assert listed(system, transaction)["state"] == "waiting"
        cart.commit(late, early, transaction_uid=transaction)
        other_objects = dataset(TransactionUID=transaction, ReferencedSOPSequence=[reference("1.2", "1.3")])
        assert cart.request(other_objects).Status == 0x0115

        cart.store(late)
        eventually(lambda: listed(system, transaction)["attempts"] > 1)
        system.restart(signal.SIGKILL)
        damage(file_of(system, early))
        with Inbox().listening("SLEEPER", PORTS["SLEEPER"]) as listener:
            with cart.connected():
                assert outcomes(listener, transaction) == {
                    early.SOPInstanceUID: 0x0110,
                    late.SOPInstanceUID: 0,
                }
            eventually(lambda: listed(system, transaction)["state"] == "reported")
        assert len(listener.events) == system.get("/api/commitments")["total"] == 1
        assert system.dead_letters() == []

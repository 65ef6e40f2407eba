import socket
import threading

import pytest
from pynetdicom import evt
from pynetdicom import sop_class as sop

from cardiobus.dicom.attributes import build
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages import peers
from cardiobus.messages.base import Done
from cardiobus.messages.commitments import CommitmentReport
from cardiobus.messages.longterm import RecordPeerCommitment
from tests.gateway.peers import ECG, dataset, listening, recording
from tests.gateway.stored import archived
from tests.support.orthanc import Orthanc, needs_orthanc
from tests.support.ports import free_port
from tests.support.waiting import eventually

COMMITMENT, MPPS = sop.StorageCommitmentPushModel, sop.ModalityPerformedProcedureStep
ECHO = peers.EchoDevice(device="PEER")
INFORMATION = build(TransactionUID="1.2.9")


def ask(gateway, request, context, event, answer):
    """The events that the peer saw."""
    seen = []
    with listening(context, handlers={event: lambda given: seen.append(given) or answer}) as address:
        gateway.configure({"devices": {"PEER": address}})
        gateway.ask(request)
    return seen


def test_echo_reaches_the_device(gateway):
    [event] = ask(gateway, ECHO, sop.Verification, evt.EVT_C_ECHO, 0)
    assert event.assoc.requestor.ae_title == "CARDIOBUS"
    assert (gateway.record("send-echo").actor, gateway.record("send-echo").outcome) == ("PEER", "success")


def test_device_without_an_address_is_refused_and_one_that_is_off_is_unavailable(gateway):
    with pytest.raises(Refused, match="host and a port"):
        gateway.ask(ECHO)
    gateway.configure({"devices": {"PEER": {"host": "127.0.0.1", "port": free_port()}}})
    with pytest.raises(Unavailable, match="Connection refused"):
        gateway.ask(ECHO)


def test_device_that_never_answers_is_unavailable(start_gateway):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        address = {"host": "127.0.0.1", "port": deaf.getsockname()[1]}
        gateway = start_gateway(dicom={"negotiation_seconds": 0.1}, devices={"PEER": address})
        with pytest.raises(Unavailable, match="no answer"):
            gateway.ask(ECHO)


def test_rejection_and_a_declined_class_are_passing_faults(gateway):
    gateway.configure({"devices": {"PEER": {"host": "127.0.0.1", "port": gateway.dicom_port}}})
    with pytest.raises(Unavailable, match="Called AE title not recognised"):
        gateway.ask(ECHO)
    with pytest.raises(Unavailable, match="does not accept"):
        ask(gateway, ECHO, ECG, evt.EVT_C_STORE, 0)


def test_report_comes_from_the_called_title_in_the_provider_role(gateway):
    report = CommitmentReport(transaction_uid="1.2.9", event_type=2, information=INFORMATION)
    request = peers.SendCommitmentReport(device="PEER", calling_title="OLD_SERVER", report=report)
    [event] = ask(gateway, request, COMMITMENT, evt.EVT_N_EVENT_REPORT, (0, None))
    role = event.assoc.requestor.role_selection[COMMITMENT]
    assert (event.assoc.requestor.ae_title, role.scu_role, role.scp_role) == ("OLD_SERVER", False, True)
    assert (event.event_type, event.event_information.TransactionUID) == (2, "1.2.9")
    assert event.request.AffectedSOPInstanceUID == sop.StorageCommitmentPushModelInstance


def test_notification_names_the_step(gateway):
    notification = sop.ModalityPerformedProcedureStepNotification
    request = peers.NotifyStep(device="PEER", instance_uid="1.2.5", event_type=1)
    [event] = ask(gateway, request, notification, evt.EVT_N_EVENT_REPORT, (0, None))
    assert (event.event_type, event.request.AffectedSOPInstanceUID) == (1, "1.2.5")
    assert event.assoc.requestor.role_selection[notification].scp_role


def forward(gateway, create, status, **more):
    step = peers.ForwardStep(
        device="PEER", instance_uid="1.2.5", create=create, attributes=build(PatientName="Dvořák"), **more
    )
    seen, event = [], evt.EVT_N_CREATE if create else evt.EVT_N_SET
    with listening(MPPS, handlers={event: lambda given: seen.append(given) or (status, None)}) as address:
        gateway.configure({"devices": {"PEER": address}})
        return gateway.ask(step).not_taken, seen


@pytest.mark.parametrize(
    ("create", "status"),
    [(True, 0), (True, 0x0111), (False, 0x0116), (False, dataset(Status=0x0110, ErrorID=0xA710))],
)
def test_forwarded_step_is_done_when_the_receiver_has_it(gateway, create, status):
    not_taken, [event] = forward(gateway, create, status)
    assert not not_taken
    assert (event.attribute_list if create else event.modification_list).PatientName == "Dvořák"


@pytest.mark.parametrize(("create", "status"), [(True, 0x0110), (False, 0x0213)])
def test_forwarded_step_is_retried_where_that_can_help(gateway, create, status):
    assert forward(gateway, create, status)[0] == f"The peer answered {status:04X}"


@pytest.mark.parametrize(("create", "status"), [(True, 0x0106), (False, 0x0112), (False, 0x0110)])
def test_forwarded_step_is_refused_where_it_cannot(gateway, create, status):
    with pytest.raises(Refused, match=f"{status:04X}"):
        forward(gateway, create, status)


@pytest.mark.parametrize("status", [0x0110, 0x0112])
def test_receiver_that_may_have_the_finishing_n_set_need_not_say_why_it_refuses_it(gateway, status):
    assert forward(gateway, False, status, may_be_finished=True)[0] == ""
    assert gateway.record("send-step").details == {"had_it_already": f"{status:04X}"}


def test_device_that_stays_off_is_recorded_once_and_its_tries_are_counted(gateway):
    def report(transaction_uid):
        information = build(TransactionUID=transaction_uid)
        made = CommitmentReport(transaction_uid=transaction_uid, event_type=1, information=information)
        return peers.SendCommitmentReport(device="PEER", calling_title="CARDIOBUS", report=made)

    gateway.configure({"devices": {"PEER": {"host": "127.0.0.1", "port": free_port()}}})
    for request in [report("1.1")] * 4 + [report("1.2"), ECHO, ECHO]:
        with pytest.raises(Unavailable):
            gateway.ask(request)
    ask(gateway, report("1.1"), COMMITMENT, evt.EVT_N_EVENT_REPORT, (0, None))
    assert [(each.outcome, each.details) for each in gateway.records("send-report")] == [
        ("failed", {"transaction_uid": "1.1"}),
        ("failed", {"transaction_uid": "1.2"}),
        ("success", {"transaction_uid": "1.1", "unrecorded_failures": 3}),
    ]
    assert len(gateway.records("send-echo")) == 2


def test_report_on_our_own_association_is_taken(gateway):
    gateway.replies[RecordPeerCommitment] = Done()
    reporters = []

    def report_once_answered(event):
        if type(event.message).__name__ == "N_ACTION_RSP":
            arguments = (
                dataset(TransactionUID="1.2.9"),
                1,
                COMMITMENT,
                sop.StorageCommitmentPushModelInstance,
            )
            reporters.append(threading.Thread(target=event.assoc.send_n_event_report, args=arguments))
            reporters[0].start()

    handlers = {evt.EVT_N_ACTION: lambda _: (0, None), evt.EVT_DIMSE_SENT: report_once_answered}
    with listening(COMMITMENT, handlers=handlers) as address:
        gateway.configure({"devices": {"PEER": address | {"report_on_same_association": True}}})
        gateway.ask(peers.AskCommitment(device="PEER", information=INFORMATION))
        reporters[0].join(30)
    assert [each.caller.ae_title for each in gateway.asked(RecordPeerCommitment)] == ["PEER"]


@pytest.mark.parametrize("ending", ["abort", "release"])
def test_commitment_request_stands_if_the_pacs_ends_the_association_after_accepting_it(gateway, ending):
    enders = []

    def end_once_answered(event):
        if type(event.pdu).__name__ == "P_DATA_TF":
            enders.append(threading.Thread(target=getattr(event.assoc, ending)))
            enders[0].start()

    handlers = {evt.EVT_N_ACTION: lambda _: (0, None), evt.EVT_PDU_SENT: end_once_answered}
    with listening(COMMITMENT, handlers=handlers) as address:
        gateway.configure({"devices": {"PEER": address | {"report_on_same_association": True}}})
        gateway.ask(peers.AskCommitment(device="PEER", information=INFORMATION))
        enders[0].join(30)
    assert gateway.record("send-commit").outcome == "success"


@needs_orthanc
def test_orthanc_stores_commits_and_moves_back(gateway, tmp_path):
    gateway.replies[RecordPeerCommitment] = Done()
    instance = archived(gateway, recording())
    reference = build(ReferencedSOPClassUID=ECG, ReferencedSOPInstanceUID=instance.sop_instance_uid)
    with Orthanc(tmp_path / "pacs", {"CARDIOBUS": gateway.dicom_port}) as pacs:
        gateway.configure(
            {"devices": {"ORTHANC": {"profile": "pacs", "host": "127.0.0.1", "port": pacs.dicom_port}}}
        )
        sent = gateway.ask(peers.SendInstances(device="ORTHANC", instances=[instance]))
        assert sent.statuses == {instance.sop_instance_uid: 0}
        information = INFORMATION | build(ReferencedSOPSequence=[reference])
        gateway.ask(peers.AskCommitment(device="ORTHANC", information=information))
        [report] = eventually(lambda: gateway.asked(RecordPeerCommitment))
        assert report.information["00081199"] == information["00081199"]
        identifier = build(QueryRetrieveLevel="STUDY", StudyInstanceUID=instance.study_instance_uid)
        gateway.ask(peers.MoveToUs(device="ORTHANC", identifier=identifier))
    assert gateway.record("store").instance_uids == [instance.sop_instance_uid]

"""Worklist, MPPS and commitment as they cross the gateway."""

import queue
import threading

import pytest
from pydicom import uid
from pynetdicom import build_context, evt
from pynetdicom import sop_class as sop

from cardiobus.dicom import codec
from cardiobus.dicom.attributes import build, text
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.archive import ArchiveMatches, FindInArchive
from cardiobus.messages.base import Done
from cardiobus.messages.commitments import (
    ClaimedReports,
    ClaimReports,
    CommitmentReport,
    ConfirmReport,
    RequestCommitment,
)
from cardiobus.messages.longterm import RecordPeerCommitment
from cardiobus.messages.steps import CreateStep, SetStep, StepAccepted
from cardiobus.messages.worklist import FindWorklist, WorklistMatches
from cardiobus_dicom_gateway.classes import MESSAGE_SYNTAXES
from tests.gateway.peers import P_DATA, RELEASE_RP, RawPeer, associate, command, dataset, dcmtk, fragment, pdu
from tests.gateway.rig import PATIENT
from tests.support.waiting import eventually

WORKLIST, MPPS = sop.ModalityWorklistInformationFind, sop.ModalityPerformedProcedureStep
COMMITMENT, COMMITMENT_INSTANCE = sop.StorageCommitmentPushModel, sop.StorageCommitmentPushModelInstance
REPORT = CommitmentReport(transaction_uid="1.2.9", event_type=1, information=build(TransactionUID="1.2.9"))


def find(gateway, context=WORKLIST, **keys):
    with associate(gateway, context) as association:
        model = association.accepted_contexts[0].abstract_syntax
        *matches, (final, _) = association.send_c_find(dataset(PatientName="", **keys), model)
    return [answer for _, answer in matches], final


@pytest.mark.parametrize("syntax", MESSAGE_SYNTAXES)
def test_worklist_pages_arrive_as_one_answer_in_every_syntax(gateway, syntax):
    pages = {
        "": WorklistMatches(answers=[build(PatientID="1")], next="b", patients=[PATIENT]),
        "b": WorklistMatches(answers=[], next="c"),
        "c": WorklistMatches(answers=[build(PatientID="2", PregnancyStatus=4)], patients=[PATIENT]),
    }
    gateway.replies[FindWorklist] = lambda request: pages[request.after]
    answers, final = find(gateway, build_context(WORKLIST, syntax), PatientID="*")
    assert ([each.PatientID for each in answers], answers[1].PregnancyStatus, final.Status) == (
        ["1", "2"],
        4,
        0,
    )
    record = gateway.record("worklist")
    assert (record.patients, record.details["matches"]) == ([PATIENT], 2)
    assert text(record.details["identifier"], "PatientID") == "*"


@pytest.mark.parametrize(
    ("device", "query", "declared", "name"),
    [
        ({}, {}, "ISO_IR 100", "Dvorák"),
        ({}, {"SpecificCharacterSet": "ISO_IR 192"}, "ISO_IR 192", "Dvořák"),
        ({"charset": "ISO_IR 101"}, {"SpecificCharacterSet": "ISO_IR 192"}, "ISO_IR 101", "Dvořák"),
    ],
)
def test_worklist_charset_is_the_devices_else_the_querys_else_latin_1(
    start_gateway, device, query, declared, name
):
    gateway = start_gateway(devices={"CART": device})
    gateway.replies[FindWorklist] = WorklistMatches(answers=[build(PatientName="Dvořák")])
    [answer], _ = find(gateway, **query)
    assert (answer.SpecificCharacterSet, answer.PatientName) == (declared, name)


def test_archive_answer_loses_no_letter_and_says_where_to_retrieve(gateway):
    names = ["Müller", "Dvořák"]
    gateway.replies[FindInArchive] = lambda request: ArchiveMatches(
        answers=[build(PatientName=names[request.offset])], more=request.offset == 0
    )
    answers, _ = find(gateway, sop.PatientRootQueryRetrieveInformationModelFind, QueryRetrieveLevel="PATIENT")
    assert [(each.PatientName, each.RetrieveAETitle) for each in answers] == [(n, "CARDIOBUS") for n in names]
    assert gateway.requests[0].root == "patient"


def test_dcmtk_cancel_stops_an_endless_answer(gateway):
    gateway.replies[FindWorklist] = WorklistMatches(answers=[build(PatientID="1")] * 100, next="more")
    output = dcmtk(gateway, "findscu", "-W", "-k", "PatientID", "--cancel", 2).stdout
    assert "Final Find Response (Cancel" in output
    assert gateway.record("worklist").status == "FE00"


def test_device_that_is_known_to_cancel_is_waited_for_however_short_the_answer(start_gateway):
    gateway = start_gateway(devices={"FINDSCU": {"cancel_seconds": 3}})
    gateway.replies[FindWorklist] = WorklistMatches(answers=[build(PatientID="1")] * 2)
    output = dcmtk(gateway, "findscu", "-W", "-k", "PatientID", "--cancel", 2).stdout
    assert "Final Find Response (Cancel" in output


def test_cancel_and_release_without_waiting_is_a_clean_end(gateway):
    gateway.replies[FindWorklist] = WorklistMatches(answers=[build(PatientID="1")] * 100, next="more")
    with RawPeer(gateway).associated(sop_class=WORKLIST) as peer:
        peer.send(command(0x0020, has_dataset=True), fragment(b""))
        assert peer.response().Status == 0xFF00
        peer.socket.sendall(pdu(P_DATA, command(0x0FFF, MessageIDBeingRespondedTo=7)) + pdu(5, bytes(4)))
        while (kind := peer.read()[0]) == P_DATA:
            pass
    assert kind == RELEASE_RP


def test_late_cancel_does_not_touch_the_next_query(gateway):
    gateway.replies[FindWorklist] = WorklistMatches(answers=[])
    with RawPeer(gateway).associated(sop_class=WORKLIST) as peer:
        peer.send(
            command(0x0FFF, MessageIDBeingRespondedTo=7), command(0x0020, has_dataset=True), fragment(b"")
        )
        assert peer.response().Status == 0


def test_absent_service_gives_a_status_that_invites_a_retry(gateway):
    assert find(gateway)[1].Status == 0xA700
    with associate(gateway, MPPS, COMMITMENT) as association:
        anything = dataset(PatientID="P1")
        assert association.send_n_create(anything, MPPS, "1.2.3")[0].Status == 0x0213
        assert association.send_n_set(anything, MPPS, "1.2.3")[0].Status == 0x0213
        assert association.send_n_action(anything, 1, COMMITMENT, COMMITMENT_INSTANCE)[0].Status == 0x0213


def test_step_without_a_uid_is_given_one(gateway):
    gateway.replies[CreateStep] = StepAccepted(patient=PATIENT, study_uids=["1.2"])
    with RawPeer(gateway).associated(sop_class=MPPS) as peer:
        peer.send(command(0x0140, AffectedSOPClassUID=MPPS))
        made = peer.response().AffectedSOPInstanceUID
    assert made.is_valid
    assert made == gateway.requests[0].instance_uid


def test_finished_step_is_refused_with_its_error_id_and_a_short_comment(gateway):
    gateway.replies[SetStep] = Refused("x" * 100, status=0x0110)
    with associate(gateway, build_context(MPPS, uid.ExplicitVRBigEndian)) as association:
        status, _ = association.send_n_set(dataset(TotalTimeOfFluoroscopy=3), MPPS, "1.2.3")
    assert (status.Status, status.ErrorID, status.ErrorComment) == (0x0110, 0xA710, "x" * 64)
    [request] = gateway.requests
    assert codec.decode(request.encoded_changes, request.transfer_syntax) == build(TotalTimeOfFluoroscopy=3)


@pytest.mark.parametrize(
    ("action", "instance", "status"), [(2, COMMITMENT_INSTANCE, 0x0123), (1, "1.2", 0x0112)]
)
def test_malformed_commitment_command_is_refused(gateway, action, instance, status):
    with associate(gateway, COMMITMENT) as association:
        assert (
            association.send_n_action(dataset(TransactionUID="1"), action, COMMITMENT, instance)[0].Status
            == status
        )
    assert not gateway.asked(RequestCommitment)


def offering(gateway, *claims):
    """storage-commit gives these answers in turn, and then has nothing."""
    script = iter(claims)

    def claim(_request):
        if isinstance(answer := next(script, ClaimedReports(reports=[], waiting=0)), Exception):
            raise answer
        return answer

    gateway.replies |= {ClaimReports: claim, ConfirmReport: Done(), RequestCommitment: Done()}


@pytest.mark.parametrize(("status", "delivered"), [(0, True), (0x0110, False)])
def test_device_without_an_address_is_reported_to_on_its_own_association(gateway, status, delivered):
    offering(
        gateway,
        ClaimedReports(reports=[], waiting=1),
        Unavailable(),
        ClaimedReports(reports=[REPORT], waiting=0),
    )
    received = queue.Queue()
    handler = (evt.EVT_N_EVENT_REPORT, lambda event: (received.put(event.event_information) or status, None))
    with associate(gateway, COMMITMENT, evt_handlers=[handler]) as association:
        association.send_n_action(dataset(TransactionUID="1.2.9"), 1, COMMITMENT, COMMITMENT_INSTANCE)
        assert received.get(timeout=30).TransactionUID == "1.2.9"
        [confirmation] = eventually(lambda: gateway.asked(ConfirmReport))
    assert (confirmation.transaction_uid, confirmation.delivered) == ("1.2.9", delivered)


def test_unanswered_report_holds_no_request_up_and_goes_back_at_the_release(gateway):
    offering(gateway, ClaimedReports(reports=[REPORT, REPORT], waiting=0))
    with RawPeer(gateway).associated(sop_class=COMMITMENT) as peer:
        assert peer.response().CommandField == 0x0100
        peer.read()
        assert peer.echo() == 0
        peer.socket.sendall(pdu(5, bytes(4)))
        assert peer.read()[0] == RELEASE_RP
    eventually(lambda: [each.delivered for each in gateway.asked(ConfirmReport)] == [False, False])


def test_slow_commitment_service_holds_no_request_up_and_gets_its_late_claim_back(gateway):
    answered = threading.Event()
    offering(gateway)
    gateway.replies[ClaimReports] = lambda _: (
        answered.wait(60) and ClaimedReports(reports=[REPORT], waiting=0)
    )
    with RawPeer(gateway).associated(sop_class=COMMITMENT) as peer:
        eventually(lambda: gateway.asked(ClaimReports))
        assert peer.echo() == 0
        peer.socket.sendall(pdu(5, bytes(4)))
        assert peer.read()[0] == RELEASE_RP
    answered.set()
    assert not eventually(lambda: gateway.asked(ConfirmReport))[0].delivered


def test_report_of_a_pacs_is_passed_to_the_archive(gateway):
    gateway.replies[RecordPeerCommitment] = Done()
    with associate(gateway, COMMITMENT, title="PACS") as association:
        information = dataset(TransactionUID="1.2.9")
        assert (
            association.send_n_event_report(information, 3, COMMITMENT, COMMITMENT_INSTANCE)[0].Status
            == 0x0113
        )
        assert association.send_n_event_report(information, 2, COMMITMENT, COMMITMENT_INSTANCE)[0].Status == 0
    [request] = gateway.asked(RecordPeerCommitment)
    assert (request.caller.ae_title, text(request.information, "TransactionUID")) == ("PACS", "1.2.9")

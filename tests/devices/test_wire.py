"""Each emulator speaks as its statement says, and fails a server that does not suit it."""

import dataclasses
import socket
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from pydicom.uid import ExplicitVRBigEndian
from pynetdicom import AE, StoragePresentationContexts, build_role, evt
from pynetdicom.sop_class import StorageCommitmentPushModelInstance

from cardiobus_modality.catalogue import EMULATORS
from cardiobus_modality.checklist import Checklist, Failed
from cardiobus_modality.datasets import dataset, reference
from cardiobus_modality.devices.cardiosoft import CardioSoft
from cardiobus_modality.devices.cardiosoft_protocols import PROTOCOLS
from cardiobus_modality.devices.maclab import MacLab
from cardiobus_modality.devices.maclink import MacLink
from cardiobus_modality.dialect import UNCOMPRESSED
from cardiobus_modality.exam import typed_in
from cardiobus_modality.link import COMMITMENT, MPPS, NOTIFICATION, VERIFICATION, WORKLIST
from cardiobus_modality.station import Peer, Station


@contextmanager
def server(syntaxes=UNCOMPRESSED, **handlers):
    """A server that agrees to everything, but for the handlers given, and notes what it was sent."""
    seen = SimpleNamespace(requestors=[], messages=[], stored=[])

    def noting(name, answer):
        def handle(event):
            seen.messages.append(name)
            if name == "C_STORE":
                seen.stored.append(event.dataset)
            return handlers[name](event) if name in handlers else answer

        return getattr(evt, f"EVT_{name}"), handle

    entity = AE("SERVER")
    classes = [each.abstract_syntax for each in StoragePresentationContexts]
    for sop_class in (VERIFICATION, WORKLIST, MPPS, COMMITMENT, *classes):
        entity.add_supported_context(sop_class, list(syntaxes))
    listening = entity.start_server(
        ("127.0.0.1", 0),
        block=False,
        evt_handlers=[
            (evt.EVT_REQUESTED, lambda event: seen.requestors.append(event.assoc.requestor)),
            noting("C_FIND", iter(())),
            noting("C_STORE", 0),
            *(noting(name, (0, None)) for name in ("N_CREATE", "N_SET", "N_ACTION")),
        ],
    )
    station = Station.served_by(Peer("SERVER", *listening.server_address), "DEVICE", listen_port=0)
    seen.station = dataclasses.replace(station, patience=0.05, timeout=30)
    try:
        yield seen
    finally:
        entity.shutdown()


def rehearsal(name, seen):
    checklist = Checklist()
    with EMULATORS[name](seen.station) as device:
        device.rehearse(checklist)
    return {check.step: check.detail for check in checklist.failures}


@pytest.mark.parametrize(
    ("name", "max_pdu", "version", "syntaxes_per_context", "messages"),
    [
        ("maclink", 16384, "GE_MACPAD_100", [1] * 6, ["C_FIND", "C_STORE"]),
        ("cardiosoft", 64234, "CSOFT_V11", [3], ["C_FIND", "N_CREATE", "N_SET", "C_STORE", "N_ACTION"]),
        ("maclab", 28672, "GEMS_MLCL_6.0", [3] * 3, ["C_FIND"] * 3 + ["N_CREATE", "N_SET"]),
    ],
)
def test_negotiation_and_order_of_messages(name, max_pdu, version, syntaxes_per_context, messages):
    with server() as seen:
        rehearsal(name, seen)
    assert seen.messages == messages
    for requestor in seen.requestors:
        assert (requestor.maximum_length, requestor.implementation_version_name) == (max_pdu, version)
        proposed = requestor.primitive.presentation_context_definition_list
        assert [len(context.transfer_syntax) for context in proposed] == syntaxes_per_context
        assert (NOTIFICATION in requestor.role_selection) == (name == "maclab")


def test_maclab_sends_no_completion_after_a_refused_start():
    with server(N_CREATE=lambda _: (0xA300, None)) as seen:
        assert "in progress on another system" in rehearsal("maclab", seen)["start step"]
    assert "N_SET" not in seen.messages


def test_maclab_cancels_at_its_response_limit():
    def answer_until_cancelled(event):
        yield 0xFF00, typed_in()
        pause = threading.Event()
        for _ in range(3000):
            if event.is_cancelled:
                yield 0xFE00, None
            pause.wait(0.01)
        yield 0xC001, None

    with server(C_FIND=answer_until_cancelled) as seen:
        recorder = MacLab(seen.station)
        recorder.response_limit = 1
        assert recorder.search_patients("Test*").cut_short


def test_cardiosoft_asks_for_no_commitment_after_a_failed_store():
    with server(C_STORE=lambda _: 0xA700) as seen:
        assert rehearsal("cardiosoft", seen) == {"store": "C-STORE was answered with A700"}
    assert "N_ACTION" not in seen.messages


def test_a_report_that_never_comes_is_a_failure():
    with server() as seen:
        assert "no report came" in rehearsal("cardiosoft", seen)["commitment"]


@pytest.mark.parametrize(
    ("propose_role", "failed", "complaint"),
    [(False, False, "SCP role"), (True, True, "failure reason: 0112")],
)
def test_cardiosoft_does_not_trust_a_bad_report(propose_role, failed, complaint):
    with CardioSoft(Station("DEVICE", None, None, None, None, listen_port=0)) as cart:
        exam = cart.open_exam(typed_in())
        cart.acquire(exam)
        item = reference(exam.objects[0])
        item.FailureReason = 0x0112
        report = dataset(
            TransactionUID="1.2", **{f"{'Failed' if failed else 'Referenced'}SOPSequence": [item]}
        )
        entity = AE("SERVER")
        entity.add_requested_context(COMMITMENT)
        roles = [build_role(COMMITMENT, scp_role=True)] if propose_role else []
        association = entity.associate("127.0.0.1", cart.listener.port, ext_neg=roles)
        association.send_n_event_report(report, 1 + failed, COMMITMENT, StorageCommitmentPushModelInstance)
        association.release()
        with pytest.raises(Failed, match=complaint):
            cart.await_commitment(exam, "1.2")


def test_an_answer_without_a_study_uid_is_a_failure():
    with server(C_FIND=lambda _: iter([(0xFF00, typed_in())])) as seen:
        assert "StudyInstanceUID" in rehearsal("maclink", seen)["worklist"]


def test_a_slow_server_runs_into_the_timeout():
    done = threading.Event()
    with server(C_STORE=lambda _: done.wait(30) and 0) as seen:
        cart = MacLink(dataclasses.replace(seen.station, timeout=1))
        with pytest.raises(Failed, match=r"1 s passed|did not answer in time"):
            cart.store([cart.acquire(cart.open_exam(typed_in()))])
        done.set()
    assert CardioSoft.dialect.timeout == 5


def test_samples_are_turned_for_a_big_endian_server():
    with server([ExplicitVRBigEndian]) as seen:
        cart = CardioSoft(seen.station)
        cart.default_protocol = PROTOCOLS[-1]
        exam = cart.open_exam(typed_in())
        cart.acquire(exam)
        cart.store(exam.objects[:1])
    sent, received = (each.WaveformSequence[0].WaveformData for each in (exam.objects[0], seen.stored[0]))
    assert (received[0::2], received[1::2]) == (sent[1::2], sent[0::2])


def test_a_closed_port_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        cart = MacLink(Station.served_by(Peer("SERVER", *unused.getsockname()), "DEVICE"))
        with pytest.raises(Failed, match="cannot reach SERVER at 127"):
            cart.echo()

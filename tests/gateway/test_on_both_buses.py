"""The gateway in front of the real services, driven by DCMTK."""

import queue
import signal

import pydicom
import pytest
from pydicom.uid import ExplicitVRBigEndian, ImplicitVRLittleEndian, generate_uid
from pynetdicom import evt
from pynetdicom import sop_class as sop

from tests.gateway.peers import ECG, RawPeer, associate, dataset, dcmtk, fragment, recording, store_command
from tests.support.ports import free_port
from tests.support.samples import sample
from tests.support.system import HOST, System
from tests.support.waiting import eventually

VIEWER_PORT = free_port()
CONFIG = {"devices": {"VIEWER": {"profile": "pacs", "host": HOST, "port": VIEWER_PORT}}}


def retrieve(system, how, study_uid, folder, *options):
    folder.mkdir()
    keys = ("-S", "-k", "QueryRetrieveLevel=STUDY", "-k", f"StudyInstanceUID={study_uid}")
    listen = ("--port", VIEWER_PORT) if how == "movescu" else ()
    dcmtk(system, how, "-aet", "VIEWER", *keys, *listen, "-od", folder, *options)
    return [pydicom.dcmread(file) for file in folder.iterdir()]


@pytest.mark.parametrize("how", ["movescu", "getscu"])
@pytest.mark.parametrize("name", ["ecg/ge_maclab_test_ecg.dcm", "ecg/ecgtoolkit_Example.dcm"])
def test_real_ecg_comes_back_as_it_went_in(system, tmp_path, how, name):
    sent = pydicom.dcmread(sample(name))
    dcmtk(system, "storescu", sample(name))
    [back] = retrieve(system, how, sent.StudyInstanceUID, tmp_path / "out")
    assert (back.SOPInstanceUID, back.PatientName) == (sent.SOPInstanceUID, sent.PatientName)
    assert back.WaveformSequence[0].WaveformData == sent.WaveformSequence[0].WaveformData


def test_big_endian_object_is_re_encoded_for_an_implicit_only_receiver(system, tmp_path):
    sent = recording(ExplicitVRBigEndian, Rows=258)
    sent.save_as(tmp_path / "in.dcm", enforce_file_format=True)
    dcmtk(system, "storescu", "-xb", tmp_path / "in.dcm")
    [back] = retrieve(system, "movescu", sent.StudyInstanceUID, tmp_path / "out", "+xi")
    assert (back.file_meta.TransferSyntaxUID, back.Rows) == (ImplicitVRLittleEndian, 258)


def test_every_operation_reaches_the_stream_with_its_patient(system, tmp_path):
    sent = recording(PatientID="GW-AUDIT", PatientName="Unlogged^Una")
    sent.save_as(tmp_path / "in.dcm", enforce_file_format=True)
    dcmtk(system, "storescu", tmp_path / "in.dcm")
    found = dcmtk(
        system,
        "findscu",
        "-P",
        "-k",
        "QueryRetrieveLevel=PATIENT",
        "-k",
        "PatientID=GW-AUDIT",
        "-k",
        "PatientName",
    )
    assert "Unlogged^Una" in found.stdout
    retrieve(system, "getscu", sent.StudyInstanceUID, tmp_path / "out")

    def recorded():
        records = system.events(
            "OperationRecorded", channel="dicom", patients=[{"id": "GW-AUDIT", "issuer": ""}]
        )
        return sorted((each["action"], each["actor"], each["address"], each["status"]) for each in records)

    expected = [("get", "VIEWER"), ("query", "FINDSCU"), ("store", "STORESCU")]
    eventually(lambda: recorded() == [(*each, HOST, "0000") for each in expected])
    assert not any(
        secret in system.log() + system.http.get("/metrics").text for secret in ("GW-AUDIT", "Unlogged")
    )


def test_step_recording_and_commitment_share_one_association(system):
    mpps, commitment = sop.ModalityPerformedProcedureStep, sop.StorageCommitmentPushModel
    sent, step_uid, reports = recording(ImplicitVRLittleEndian), generate_uid(), queue.Queue()
    reference = dataset(ReferencedSOPClassUID=ECG, ReferencedSOPInstanceUID=sent.SOPInstanceUID)
    request = dataset(TransactionUID=generate_uid(), ReferencedSOPSequence=[reference])
    handler = (evt.EVT_N_EVENT_REPORT, lambda event: (reports.put(event.event_information) or 0, None))
    with associate(system, mpps, ECG, commitment, evt_handlers=[handler]) as cart:
        begun = dataset(PatientID=sent.PatientID, PerformedProcedureStepStatus="IN PROGRESS")
        assert [cart.send_n_create(begun, mpps, step_uid)[0].Status for _ in range(2)] == [0, 0x0111]
        assert cart.send_c_store(sent).Status == 0
        assert (
            cart.send_n_set(dataset(PerformedProcedureStepStatus="COMPLETED"), mpps, step_uid)[0].Status == 0
        )
        assert (
            cart.send_n_action(request, 1, commitment, sop.StorageCommitmentPushModelInstance)[0].Status == 0
        )
        assert reports.get(timeout=60) == request
        eventually(lambda: system.events("OperationRecorded", action="send-report", outcome="success"))


def test_gateway_alone_asks_for_a_retry_and_finishes_its_work_after_sigterm(tmp_path):
    system = System(tmp_path, "rabbitmq", separate=True)
    try:
        system.prepare()
        system.launch("dicom-gateway")
        eventually(lambda: "Started" in system.log(), seconds=120)
        with RawPeer(system).associated(sop_class=ECG) as peer:
            peer.send(store_command(), fragment(bytes(1000), last=False))
            system.processes["dicom-gateway"].send_signal(signal.SIGTERM)
            eventually(lambda: dcmtk(system, "echoscu", check=False).returncode)
            peer.send(fragment(bytes(1000)))
            assert peer.response().Status == 0xA700
        assert system.processes.pop("dicom-gateway").wait(60) == 0
    finally:
        system.__exit__()

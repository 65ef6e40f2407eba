"""Order status and results, from a device to the hospital."""

import base64
import subprocess
import sys
from functools import partial
from pathlib import Path

import aio_pika
import pytest

from cardiobus.bus.interface import event_queue
from cardiobus.dicom.attributes import build
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.parties import PatientKey
from cardiobus_modality.catalogue import EMULATORS
from cardiobus_modality.datasets import code, dataset
from cardiobus_modality.exam import typed_in
from cardiobus_modality.station import Peer, Station
from tests.hl7 import CONFIG, RECEIVER_PORT  # noqa: F401
from tests.hl7.hospital import Receiver, accepted, field, message, order, orders_of, pid, unique
from tests.support.backends import on_broker
from tests.support.waiting import eventually


@pytest.fixture
def ehr():
    with Receiver(RECEIVER_PORT) as receiver:
        yield receiver


def device_of(system, name="cardiosoft"):
    device = EMULATORS[name](
        Station.served_by(Peer(system.ae_title, system.host, system.dicom_port), "STRESS1")
    )
    device.frame_size = 64
    return device


def begin(device, patient_id):
    (item,) = [item for item in device.worklist(patient_id).items if item.PatientID == patient_id]
    exam = device.open_exam(item)
    device.start(exam)
    return exam


def record(device, exam):
    device.acquire(exam)
    device.store(exam.objects)


def placed(system, **request):
    patient, placer = unique("P"), unique("O")
    accepted(system, order(patient, placer, start="", **request))
    return patient, placer


def statuses(ehr, placer):
    return [field(one, "ORC", 5) for one in ehr.about(placer) if field(one, "ORC", 1) == "SC"]


def observations(ehr, placer):
    results = [one for one in ehr.about(placer) if field(one, "MSH", 9).startswith("ORU^R01")]
    return [[str(part) for part in obx] for one in results for obx in one.segments("OBX")]


def deliveries(system, patient_id):
    study = orders_of(system, patient_id)[0]["study_instance_uid"]
    return system.get("/api/hl7/deliveries", study_instance_uid=study)["items"]


def test_an_order_from_mllp_send_is_changed_performed_merged_and_reported_back(system, tmp_path):
    patient, survivor, placer = unique("P"), unique("S"), unique("O")

    def mllp_send(*texts):
        (tmp_path / "feed.hl7").write_text("".join(texts))
        command = [Path(sys.executable).with_name("mllp_send"), "--loose", "-f", tmp_path / "feed.hl7"]
        sent = subprocess.run(
            [*command, "-p", str(system.hl7_port), system.host], capture_output=True, timeout=60
        )
        assert sent.stdout.count(b"MSA|AA|") == len(texts), sent

    mllp_send(
        order(patient, placer, start=""), order(patient, placer, "XO", start="", f4="93015^Stress \\T\\ rest")
    )
    device = device_of(system)
    exam = begin(device, patient)
    eventually(lambda: orders_of(system, patient)[0]["status"] == "started")
    record(device, exam)
    device.finish(exam)
    eventually(lambda: orders_of(system, patient)[0]["status"] == "completed")
    mllp_send(message("ADT^A40", pid(survivor, "Müller^Zoë^^Jr^Dr"), f"MRG|{patient}"))

    # The hospital's receiver has been away all this time.
    eventually(lambda: any("Not sent to ehr" in one["fault"] for one in deliveries(system, survivor)))
    with Receiver(RECEIVER_PORT) as ehr:
        eventually(lambda: len(ehr.about(placer)) == 3, seconds=90)
    assert statuses(ehr, placer) == ["IP", "CM"]
    assert {
        (field(one, "PID", 3), field(one, "PID", 5), field(one, "OBR", 4)) for one in ehr.about(placer)
    } == {(survivor, "Müller^Zoë^^Jr^Dr", "93015^Stress \\T\\ rest^L")}
    (document,) = [obx[5] for obx in observations(ehr, placer) if obx[2] == "ED"]
    assert document.startswith("^AP^PDF^Base64^")
    assert base64.b64decode(document.split("^")[4]) == exam.objects[-1].EncapsulatedDocument.rstrip(b"\0")
    # The strips of a stress test carry no findings.
    assert sum(one["state"] == "skipped" for one in deliveries(system, survivor)) == len(exam.objects) - 1


def test_a_report_is_repeated_until_it_is_accepted_and_the_next_waits(system, ehr):
    patient, placer = placed(system)
    ehr.codes = ["AE", None, "AR"]
    device = device_of(system)
    device.finish(begin(device, patient))
    eventually(lambda: statuses(ehr, placer) == ["IP", "CM"])
    attempts = [one for one in ehr.attempts if field(one, "ORC", 2) == placer]
    assert [field(one, "ORC", 5) for one in attempts] == ["IP"] * 4 + ["CM"]
    assert len({str(one) for one in attempts[:4]}) == 1
    eventually(lambda: {one["state"] for one in deliveries(system, patient)} == {"acknowledged"})


@pytest.mark.parametrize(("reason", "status"), [("110500", "DC"), ("110501", "SC")])
def test_a_step_that_is_given_up_is_reported_as_off_or_on_offer_again(system, ehr, reason, status):
    patient, placer = placed(system)
    device = device_of(system)
    exam = begin(device, patient)
    eventually(lambda: statuses(ehr, placer))
    changes = exam.completed()
    changes.PerformedProcedureStepStatus = "DISCONTINUED"
    changes.PerformedProcedureStepDiscontinuationReasonCodeSequence = [code(reason, "DCM", "Reason")]
    device.update(exam, changes)
    eventually(lambda: statuses(ehr, placer) == ["IP", status])


def test_the_dose_is_reported_as_the_dose_service_has_it(system, ehr):
    patient, placer = placed(system, f24="XA")
    device = device_of(system, "ge-xray")
    exam = begin(device, patient)
    device.acquire(exam)
    device.finish(exam)
    totals = {
        obx[3][:6]: float(obx[5]) for obx in eventually(lambda: observations(ehr, placer)) if obx[2] == "NM"
    }
    dose = system.get(f"/api/studies/{exam.study_uid}/dose")
    expected = {
        "113722": dose["dap_gy_cm2"],
        "113725": dose["air_kerma_mgy"],
        "113730": dose["fluoro_time_s"],
    }
    assert totals == pytest.approx(expected)


def test_a_result_waits_for_its_order_and_is_withdrawn_if_the_link_was_wrong(system, ehr):
    patient, placer = placed(system)
    device = device_of(system, "maclink")
    exam = device.open_exam(typed_in(unique("UNKNOWN"), "Unknown^Emergency"))
    record(device, exam)
    (item,) = eventually(lambda: system.get("/api/attention", study_instance_uid=exam.study_uid)["items"])
    assert deliveries(system, patient) == []

    order_uid = orders_of(system, patient)[0]["study_instance_uid"]
    link = {"action": "link", "order_uid": order_uid}
    assert system.http.post(f"/api/attention/{item['id']}/resolve", json=link).is_success
    assert {obx[11] for obx in eventually(lambda: observations(ehr, placer))} == {"P"}
    assert {field(one, "PID", 3) for one in ehr.about(placer)} == {patient}
    stored = [one for one in exam.objects[0].WaveformAnnotationSequence if "NumericValue" in one]
    measured = [float(obx[5]) for obx in observations(ehr, placer) if obx[2] == "NM"]
    assert measured == [one.NumericValue for one in stored] != []

    correction = system.get("/api/corrections", study_instance_uid=exam.study_uid)["items"][0]
    assert system.http.post(f"/api/corrections/{correction['id']}/undo").is_success
    withdrawn = eventually(lambda: [obx for obx in observations(ehr, placer) if obx[11] == "W"])
    assert {obx[5] for obx in withdrawn if obx[2] in ("NM", "TX")} == {""}


def test_a_recording_that_is_sent_again_changed_is_reported_as_a_correction(system, ehr):
    patient, placer = placed(system)
    device = device_of(system, "maclink")
    exam = device.open_exam(
        next(item for item in device.worklist(patient).items if item.PatientID == patient)
    )
    record(device, exam)
    eventually(lambda: observations(ehr, placer))
    device.store(exam.objects)
    exam.objects[0].WaveformAnnotationSequence.append(
        dataset(UnformattedTextValue="Confirmed | by Dr Example")
    )
    device.store(exam.objects)
    eventually(
        lambda: (
            ["Confirmed \\F\\ by Dr Example", "C"] in [[obx[5], obx[11]] for obx in observations(ehr, placer)]
        )
    )
    assert [one["purpose"] for one in deliveries(system, patient) if one["kind"] == "ecg"] == [
        "correction",
        "new",
    ]


def tell_the_archive(system, correction):
    """As the worklist would, so that the two disagree for as long as the test needs."""
    event, queue = aio_pika.Message(Envelope.of(correction).encode()), event_queue("archive")
    on_broker(system.config["broker_url"], lambda channel: channel.default_exchange.publish(event, queue))
    search = f"/dicom-web/studies?PatientID={correction.patient.id}"
    eventually(lambda: system.http.get(search).status_code == 200)


def test_a_result_is_held_while_the_archive_has_it_under_another_patient(system):
    if system.bus_name != "rabbitmq":
        pytest.skip("Only a broker lets a test speak to one service")
    patient, placer = placed(system)
    device = device_of(system, "maclink")
    exam = device.open_exam(next(i for i in device.worklist(patient).items if i.PatientID == patient))
    record(device, exam)
    eventually(lambda: any(one["kind"] == "ecg" for one in deliveries(system, patient)))
    own, other = PatientKey(id=patient), PatientKey(id=unique("X"))
    corrected = partial(StudyCorrected, study_instance_uid=exam.study_uid, recorded_patient=own)
    tell_the_archive(system, corrected(version=100, patient=other, overlay=build(PatientID=other.id)))

    with Receiver(RECEIVER_PORT) as ehr:
        eventually(lambda: any("another patient" in one["fault"] for one in deliveries(system, patient)))
        assert observations(ehr, placer) == []
        tell_the_archive(system, corrected(version=101, patient=own, overlay={}))
        eventually(lambda: observations(ehr, placer))
    assert {field(one, "PID", 3) for one in ehr.about(placer)} == {patient}

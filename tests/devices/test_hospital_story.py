"""An order's whole life, from the hospital and back to it."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import pytest

from cardiobus_modality import hospital
from cardiobus_modality.checklist import Checklist
from cardiobus_modality.hospital import Inbox, Order, Patient
from tests.devices.department import CONFIG, HOSPITAL_PORT, HOST, emulator, retrieved, unique
from tests.support.waiting import eventually

__all__ = ["CONFIG"]


def mllp_send(system, folder, message):
    file = folder / "message.hl7"
    file.write_bytes(message.encode())
    command = [
        Path(sys.executable).with_name("mllp_send"),
        "--loose",
        "-f",
        file,
        "-p",
        str(system.hl7_port),
        HOST,
    ]
    assert b"MSA|AA|" in subprocess.run(command, capture_output=True, check=True, timeout=60).stdout


@pytest.fixture
def inbox(system):
    with Inbox(HOSPITAL_PORT) as listening:
        yield listening


def test_an_order_is_changed_performed_merged_and_reported_back(system, inbox, tmp_path):
    temporary, real = Patient(unique(), "Trauma^Alpha"), Patient(unique(), "Müller^Zoë", "19510203")
    order = Order(temporary, unique(), "ECG12^Resting ECG", "ECG")
    mllp_send(system, tmp_path, order.message())
    order = dataclasses.replace(order, procedure="STRESS^Exercise ECG")
    mllp_send(system, tmp_path, order.message("XO"))

    checklist = Checklist()
    with emulator(system, "STRESS") as cart:
        exam = cart.rehearse(checklist, temporary.id)
    assert (checklist.failures, exam.protocol) == ([], "BRUCE")

    def statuses():
        return [each["ORC.F5"] for each in inbox.about(order) if each["MSH.F9"] != "ORU"]

    def reports():
        return [each for each in inbox.about(order) if "JVBERi0" in str(each)]  # "%PDF-" in base64

    eventually(lambda: statuses() == ["IP", "CM"] and reports(), seconds=90)
    assert reports()[0]["PID.F3"] == temporary.id

    mllp_send(system, tmp_path, hospital.merge(temporary, real))
    eventually(lambda: retrieved(system, exam.objects[0]).PatientID == real.id)
    stored = retrieved(system, exam.objects[0])
    assert stored.PatientName == "Müller^Zoë"
    assert stored.OriginalAttributesSequence[-1].ModifiedAttributesSequence[0].PatientID == temporary.id
    assert system.get(f"/api/orders/{order.study_uid}")["patient_id"] == real.id
    eventually(lambda: system.get(f"/api/steps/{exam.step_uid}")["patient"]["id"] == real.id)

    # The cart still holds the old ID when it sends a second report.
    late = cart.open_exam(exam.item)
    cart.acquire(late)
    cart.store(late.objects[-1:])
    eventually(lambda: len(reports()) == 2)
    assert (reports()[1]["PID.F3"], reports()[1]["PID.F5"]) == (real.id, "Müller")

"""CardioSoft against cardiobus. docs/devices.md names these tests."""

import copy
import dataclasses
from datetime import datetime

import pytest

from cardiobus_modality.checklist import Checklist, Failed
from cardiobus_modality.datasets import dataset
from cardiobus_modality.devices.cardiosoft_protocols import Reason
from cardiobus_modality.dialect import UNCOMPRESSED
from cardiobus_modality.exam import typed_in
from tests.devices.department import (
    CONFIG,
    await_status,
    emulator,
    instances,
    needing_attention,
    offered,
    open_exam,
    place,
    step,
    unique,
)
from tests.faults.disk import damage
from tests.support.waiting import eventually

__all__ = ["CONFIG"]


def recorded(cart, order=None):
    exam = open_exam(cart, order) if order else cart.open_exam(typed_in(unique()))
    cart.acquire(exam)
    return exam


@pytest.mark.parametrize("syntax", UNCOMPRESSED, ids=["implicit", "explicit", "big"])
def test_cardiosoft_runs_a_bruce_test_to_commitment(system, syntax):
    order, checklist = place(system, "", "STRESS^Exercise ECG"), Checklist()
    with emulator(system, "STRESS") as cart:
        cart.dialect = dataclasses.replace(cart.dialect, syntaxes=(syntax,))
        exam = cart.rehearse(checklist, order.patient.id)
    assert [check.outcome for check in checklist.checks] == ["pass"] * 6, checklist.failures
    assert (exam.protocol, len(exam.objects)) == ("BRUCE", 7)
    assert instances(system, order.study_uid) == {each.SOPInstanceUID for each in exam.objects}
    await_status(system, order, "completed")
    (group,) = system.get(f"/api/instances/{exam.objects[0].SOPInstanceUID}/ecg")["groups"]
    assert group["leads"][1]["microvolts"] == list(exam.objects[0].waveform_array(0)[:, 1])


def test_cardiosofts_fifteen_leads_are_read(system):
    cart = emulator(system, "STRESS")
    cart.fifteen_leads = True
    strip = recorded(cart, place(system, "", "STRESS^Exercise ECG")).objects[0]
    cart.store([strip])
    (group,) = system.get(f"/api/instances/{strip.SOPInstanceUID}/ecg")["groups"]
    assert [lead["name"] for lead in group["leads"]][-4:] == ["V6", "V7", "V8", "V9"]


def test_cardiosoft_finds_by_last_name_and_gets_no_blank_codes(system):
    last_name = f"Ab{unique()}"
    order = place(system, name=f"{last_name}^Zoë")
    (item,) = emulator(system, "STRESS").worklist(last_name=last_name[:9].lower(), station="OTHER").items
    assert item.StudyInstanceUID == order.study_uid
    assert item.ScheduledProcedureStepSequence[0].ScheduledProtocolCodeSequence == []


@pytest.mark.parametrize(
    ("charset", "name"),
    [("ISO_IR 101", "Dvořák^Łucja"), ("ISO_IR 144", "Иванова^Анна"), ("ISO_IR 148", "Yılmaz^Çağla")],
)
def test_cardiosoft_is_answered_in_its_own_character_set(system, charset, name):
    order = place(system, name=name)
    cart = emulator(system, "STRESS", charset=charset)
    (item,) = cart.worklist(order.patient.id, last_name=name[:4]).items
    assert (item.SpecificCharacterSet, item.PatientName) == (charset, name)


def test_a_name_that_cardiosoft_cuts_is_no_mismatch(system):
    cart = emulator(system, "STRESS")
    cut, wrong = (place(system, name=f"{'Wolfeschlegelstein' * 2}^Zoë^Anna^^Dr.") for _ in range(2))
    exams = [open_exam(cart, order) for order in (cut, wrong)]
    exams[1].item.PatientName = "Other^Olga"
    for exam in exams:
        cart.acquire(exam)
        cart.save(exam)
    eventually(lambda: wrong.study_uid in needing_attention(system))
    eventually(lambda: system.get(f"/api/orders/{cut.study_uid}")["objects"])
    assert cut.study_uid not in needing_attention(system)


def test_cardiosofts_discontinued_test_is_offered_again_unless_it_is_off(system):
    called_off = {
        Reason.PROCEDURE_CANCELLED,
        Reason.INCORRECT_PROCEDURE_ORDERED,
        Reason.PATIENT_REFUSED_TO_CONTINUE,
        Reason.DUPLICATE_ORDER,
    }
    cart = emulator(system, "STRESS")
    for reason in Reason:
        order = place(system)
        exam = open_exam(cart, order)
        cart.start(exam)
        await_status(system, order, "started")
        cart.discontinue(exam, reason)
        await_status(system, order, "discontinued" if reason in called_off else "scheduled")
        assert bool(offered(cart, order.patient.id)) == (reason not in called_off), reason


def test_cardiosofts_unscheduled_test_is_kept_and_shown_to_a_person(system):
    checklist = Checklist()
    with emulator(system, "STRESS") as cart:
        exam = cart.open_exam(typed_in(unique()))
        cart.perform(exam, checklist)
    assert [check.outcome for check in checklist.checks] == ["pass"] * 4
    assert step(system, exam)["status"] == "COMPLETED"
    eventually(lambda: exam.study_uid in needing_attention(system))


def test_the_report_comes_from_the_title_that_cardiosoft_called(system):
    with emulator(system, "STRESS", called="OLD_PACS") as cart:
        exam = recorded(cart)
        cart.save(exam)
        report = cart.listener.await_report(cart.ask_to_commit(exam), 30)
    assert (report.calling_title, report.role_proposed, report.failed) == ("OLD_PACS", True, {})


def test_cardiosoft_gets_its_report_when_it_is_switched_on_again(system):
    cart = emulator(system, "STRESS")
    exam = recorded(cart)
    cart.save(exam)
    transaction = cart.ask_to_commit(exam)
    with cart:
        cart.echo()
        assert cart.await_commitment(exam, transaction) == "1 object safe to delete"


def test_cardiosoft_can_resend_a_test_after_a_failed_commitment(system):
    with emulator(system, "STRESS") as cart:
        exam = recorded(cart, place(system, "", "STRESS^Exercise ECG"))
        cart.store(exam.objects[:2])
        with pytest.raises(Failed, match="5 objects not committed; failure reason: 0112"):
            cart.await_commitment(exam, cart.ask_to_commit(exam))
        cart.save(exam)
        cart.await_commitment(exam, cart.ask_to_commit(exam))
    assert len(instances(system, exam.study_uid)) == 7


def test_cardiosoft_can_ask_for_fifty_objects(system):
    with emulator(system, "STRESS") as cart:
        exam = recorded(cart)
        for number in range(49):
            exam.objects.append(copy.deepcopy(exam.objects[0]))
            exam.objects[-1].SOPInstanceUID += f".{number}"
        cart.save(exam)
        assert cart.await_commitment(exam, cart.ask_to_commit(exam)) == "50 objects safe to delete"


def test_cardiosoft_answers_the_echo_button(system):
    with emulator(system, "STRESS"):
        assert system.http.post("/api/devices/STRESS/echo").json()["answered"]
    assert not system.http.post("/api/devices/STRESS/echo").json()["answered"]


def test_cardiosofts_zero_time_matches_any_time(system):
    order = place(system, start=datetime(2031, 1, 2, 9, 30))
    scheduled = dataset(ScheduledProcedureStepStartDate="20310102", ScheduledProcedureStepStartTime="000000")
    query = dataset(PatientID=order.patient.id, ScheduledProcedureStepSequence=[scheduled])
    assert [len(emulator(system, title).find(query).items) for title in ("STRESS", "CART")] == [1, 0]


def test_a_resend_mends_a_damaged_object(system):
    with emulator(system, "STRESS") as cart:
        exam = recorded(cart)
        cart.save(exam)
        damage(system.data_dir, exam.objects[0].SOPInstanceUID)
        with pytest.raises(Failed, match="failure reason: 0110"):
            cart.await_commitment(exam, cart.ask_to_commit(exam))
        cart.save(exam)
        assert cart.await_commitment(exam, cart.ask_to_commit(exam)) == "1 object safe to delete"

"""Mac-Lab as our client, and cardiobus as Mac-Lab's server half. docs/devices.md names these tests."""

from datetime import datetime

import pytest

from cardiobus_modality import cath_lab, hospital
from cardiobus_modality.checklist import Checklist
from cardiobus_modality.datasets import dataset
from cardiobus_modality.exam import typed_in
from cardiobus_modality.hospital import Patient
from cardiobus_modality.objects.exposure import Exposures
from tests.devices.department import (
    CONFIG,
    await_dose,
    await_status,
    call_in,
    empty_rooms,
    emulator,
    instances,
    offered,
    open_exam,
    place,
    send,
    status_of,
    step,
    unique,
)
from tests.support.waiting import eventually

__all__ = ["CONFIG"]


@pytest.fixture(autouse=True)
def _empty_rooms(system):
    empty_rooms(system)


def test_a_cath_case_is_shared_by_recorder_xray_and_ultrasound(system):
    order, checklist = place(system, "HD"), Checklist()
    call_in(system, "cath1", order)
    xray, echo = emulator(system, "XRAY1"), emulator(system, "ECHO1")
    cath_lab.perform_case(emulator(system, "LAB1"), [xray, echo], checklist)
    assert [check.outcome for check in checklist.checks] == ["pass"] * 11, checklist.failures
    assert len(instances(system, order.study_uid)) == 6
    assert len(await_dose(system, order.study_uid, source="sr")["events"]) == 6
    await_status(system, order, "completed")
    eventually(lambda: offered(xray) == [])


def test_search_schedule_applies_the_operators_terms(system):
    cath = place(system, "HD")
    electrophysiology = place(system, "EPS", patient=cath.patient)
    maclab, cardiolab = emulator(system, "LAB1"), emulator(system, "LAB1", "cardiolab")
    assert offered(maclab, cath.patient.id) == [cath.study_uid]
    assert offered(cardiolab, cath.patient.id) == [electrophysiology.study_uid]
    (item,) = maclab.worklist(this_lab=True, order_number=f"PL-{cath.accession}").items
    assert item.StudyInstanceUID == cath.study_uid
    assert maclab.worklist(cath.patient.id, physician="Nobody*").items == []


def test_patient_search_gives_each_patient_once_with_or_without_an_order(system):
    name = f"Ab{unique()}"
    ordered, admitted = Patient(unique(), f"{name}^Ann"), Patient(unique(), f"{name}^Bea")
    for _ in range(2):
        place(system, "HD", patient=ordered)
    visit = hospital.segment("PV1", {2: "I", 19: unique(), 44: "202403051000"})
    send(system, hospital.message("ADT^A01", admitted.pid, visit))
    recorder = emulator(system, "LAB1")
    assert sorted(item.PatientID for item in recorder.search_patients(f"{name}*").items) == sorted(
        [ordered.id, admitted.id]
    )
    (found,) = recorder.search_patients(f"{name}*", admitted="20240301-20240331").items
    assert found.PatientID == admitted.id
    assert len(recorder.search_patients(patient_id=ordered.id).items) == 1


@pytest.mark.parametrize(("ordered", "opened"), [("HD", "HD"), ("EPS", "EPS"), ("XA", "HD")])
def test_get_active_patient_gives_only_the_rooms_procedure(system, ordered, opened):
    order, recorder = place(system, ordered), emulator(system, "LAB1")
    assert recorder.active_patient() is None
    call_in(system, "cath1", order)
    exam = recorder.open_exam(recorder.active_patient())
    assert (exam.study_uid, exam.modality) == (order.study_uid, opened)


def test_maclab_can_cancel_at_its_response_limit(system):
    patient = Patient(unique(), "Many^Orders")
    for _ in range(4):
        place(system, "HD", patient=patient)
    recorder = emulator(system, "LAB1")
    recorder.response_limit = 2
    answers = recorder.worklist(patient.id)
    assert (len(answers.items), answers.cut_short) == (2, True)


def test_a_second_recorder_gets_a300_until_the_study_is_closed(system):
    order, first, second = place(system, "HD"), emulator(system, "LAB1"), emulator(system, "LAB3")
    exam, rival = open_exam(first, order), open_exam(second, order)
    first.start(exam)
    assert status_of(lambda: second.start(rival)) == 0xA300
    first.finish(exam)
    second.start(rival)
    second.finish(rival)


def test_maclab_can_continue_a_closed_study_and_repeat_its_completion(system):
    order, recorder, xray = place(system, "HD"), emulator(system, "LAB1"), emulator(system, "XRAY1")
    exam = open_exam(recorder, order)
    recorder.start(exam)
    recorder.finish(exam)
    later = recorder.completed(exam)
    later.PerformedProcedureStepEndTime = "235959"
    assert status_of(lambda: recorder.update(exam, later)) == 0
    await_status(system, order, "completed")
    continued = recorder.continue_exam(exam)
    recorder.start(continued)
    eventually(lambda: offered(xray) == [order.study_uid])
    recorder.finish(continued)
    eventually(lambda: offered(xray) == [])


def test_an_n_set_is_read_in_the_character_set_of_its_n_create(system):
    recorder = emulator(system, "LAB1", charset="ISO_IR 192")
    exam = recorder.open_exam(typed_in(unique(), "山田^太郎"))
    recorder.start(exam)
    changes = recorder.completed(exam)
    changes.PerformedProcedureStepDescription = "心臓カテーテル".encode()
    recorder.update(exam, changes)
    assert "心臓カテーテル" in str(step(system, exam))


def test_a_study_begun_without_an_order_is_shared_with_default_descriptions(system):
    recorder, echo = emulator(system, "LAB1"), emulator(system, "ECHO1")
    exam = recorder.open_exam(typed_in(unique(), "Müller^Zoë"))
    recorder.start(exam)
    (item,) = eventually(lambda: echo.worklist().items)
    recorder.finish(exam)
    scheduled = item.ScheduledProcedureStepSequence[0]
    assert (item.StudyInstanceUID, item.PatientName) == (exam.study_uid, "Müller^Zoë")
    assert (scheduled.Modality, scheduled.ScheduledStationAETitle) == ("US", "ECHO1")
    assert item.RequestedProcedureDescription == "Unscheduled procedure"
    assert item.SpecificCharacterSet == "ISO_IR 192"


def test_maclabs_matching_keys_can_shut_out_the_rooms_procedure(system):
    order, xray = place(system, "HD"), emulator(system, "XRAY1")
    call_in(system, "cath1", order)

    def found(name="", date="", **keys):
        scheduled = dataset(ScheduledProcedureStepStartDate=date)
        return len(
            xray.find(dataset(PatientName=name, ScheduledProcedureStepSequence=[scheduled], **keys)).items
        )

    assert (
        found("MÜLL*", f"-{datetime.now():%Y%m%d}", PatientID=order.patient.id, AccessionNumber="other") == 1
    )
    assert (found("Other*"), found(date="19990101"), found(PatientID="other")) == (0, 0, 0)


def test_the_xray_is_notified_when_a_study_starts_or_continues(system):
    order, recorder = place(system, "HD"), emulator(system, "LAB3")
    first = open_exam(recorder, order)
    with emulator(system, "XRAY3") as xray:
        for exam in (first, recorder.continue_exam(first)):
            recorder.start(exam)
            notification = xray.listener.await_notification(30)
            assert (notification.event_type, notification.role_proposed) == (1, True)
            assert notification.step_uid == exam.step_uid
            assert offered(xray) == [order.study_uid]
            recorder.finish(exam)
            eventually(lambda: offered(xray) == [])


def test_ge_dose_is_overwritten_within_a_step_and_added_across_steps(system):
    xray = emulator(system, "XRAY1")
    exam, again = (xray.open_exam(item) for item in [scheduled_item(system)] * 2)
    first, second = xray.exposures(exam), xray.exposures(again)
    xray.start(exam)
    xray.finish(exam)
    dose = await_dose(system, exam.study_uid, dap_gy_cm2=pytest.approx(first.dap_gy_cm2), source="mpps")
    assert dose["fluoro_time_s"] == first.fluoro_seconds
    assert [event["kvp"] for event in dose["events"]] == [run.kvp for run in first.runs]
    xray.start(again)
    xray.finish(again)
    await_dose(system, exam.study_uid, dap_gy_cm2=pytest.approx(first.dap_gy_cm2 + second.dap_gy_cm2))


def test_running_totals_overwrite_across_steps(system):
    xray = emulator(system, "XRAY_TOTALS")
    exam, again = (xray.open_exam(item) for item in [scheduled_item(system)] * 2)
    so_far = Exposures(xray.exposures(exam).events + xray.exposures(again).events)
    xray.start(exam)
    xray.finish(exam)
    xray.start(again)
    xray.report_dose(again, so_far)
    await_dose(
        system,
        exam.study_uid,
        dap_gy_cm2=pytest.approx(so_far.dap_gy_cm2),
        fluoro_time_s=so_far.fluoro_seconds,
    )


def test_steps_outside_the_open_study_are_kept_or_refused_not_ignored(system):
    xray = emulator(system, "XRAY1")
    exam = xray.open_exam(typed_in(unique()))
    assert status_of(lambda: xray.finish(exam)) == 0x0112
    xray.start(exam)
    xray.finish(exam)
    await_dose(system, exam.study_uid, air_kerma_mgy=pytest.approx(xray.exposures(exam).air_kerma_mgy))


def scheduled_item(system):
    return emulator(system, "XRAY_TOTALS").worklist(place(system, "XA").patient.id).items[0]

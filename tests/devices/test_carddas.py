"""cardiobus in place of CARDDAS. docs/devices.md names these tests."""

import dataclasses
from contextlib import ExitStack

import pytest
from pynetdicom.acse import ACSE

from cardiobus_modality.checklist import Checklist, Failed
from cardiobus_modality.datasets import dataset
from cardiobus_modality.dialect import UNCOMPRESSED
from cardiobus_modality.exam import typed_in
from cardiobus_modality.link import MPPS, VERIFICATION
from tests.devices.department import (
    CONFIG,
    await_dose,
    call_in,
    empty_rooms,
    emulator,
    offered,
    place,
    status_of,
    step,
    unique,
)
from tests.support.waiting import eventually

__all__ = ["CONFIG"]


@pytest.fixture(autouse=True)
def _empty_rooms(system):
    empty_rooms(system)


@pytest.fixture
def xray(system):
    return emulator(system, "XRAY2")


@pytest.fixture
def exam(system, xray):
    call_in(system, "cath2", place(system, "HD"))
    return xray.open_exam(xray.worklist().items[0])


def test_a_room_offers_one_patient_or_none_whatever_is_asked(system, xray):
    order = place(system, "HD")
    assert offered(xray, order.patient.id) == []
    call_in(system, "cath2", order)
    assert offered(xray, "someone else") == [order.study_uid]
    assert offered(emulator(system, "XRAY1")) == []


def test_inturis_gets_its_name_form_and_its_descriptions(exam):
    assert exam.item.PatientName == "Müller, Zoë"
    assert exam.item.RequestedProcedureDescription == "Cardiac catheter"
    assert exam.scheduled_step.ScheduledProcedureStepDescription == "Coronary 15 fps"
    assert (exam.scheduled_step.Modality, exam.scheduled_step.ScheduledStationAETitle) == ("XA", "XRAY2")


@pytest.mark.parametrize("late", [False, True], ids=["promptly", "read after the connection has closed"])
def test_an_unlisted_title_is_rejected(system, monkeypatch, late):
    send = ACSE.send_request

    def send_and_lag(acse):
        send(acse)
        eventually(lambda: acse.dul.peek_next_pdu() and not acse.socket._is_connected)

    if late:
        monkeypatch.setattr(ACSE, "send_request", send_and_lag)
    with pytest.raises(Failed, match=r"(?i)calling AE title.*permanent"):
        emulator(system, "STRANGER", "ge-xray").worklist()


@pytest.mark.parametrize("syntax", UNCOMPRESSED, ids=["implicit", "explicit", "big"])
def test_worklist_steps_and_ge_dose_work_in_each_syntax(system, syntax):
    order, xray = place(system, "XA"), emulator(system, "XRAY_TOTALS")
    xray.dialect = dataclasses.replace(xray.dialect, syntaxes=(syntax,))
    xray.echo()
    exam = xray.open_exam(xray.worklist(order.patient.id).items[0])
    changes = xray.completed(exam)
    del changes.ImageAndFluoroscopyAreaDoseProduct
    xray.start(exam)
    xray.update(exam, changes)
    exposures = xray.exposures(exam)
    dose = await_dose(system, order.study_uid, dap_gy_cm2=pytest.approx(exposures.dap_gy_cm2))
    assert [event["kvp"] for event in dose["events"]] == [run.kvp for run in exposures.runs]


def test_24_associations_can_be_open_at_once(system, xray):
    with ExitStack() as held:
        links = [held.enter_context(xray.link(xray.station.worklist, VERIFICATION)) for _ in range(24)]
        assert [status_of(link.echo) for link in links] == [0] * 24


def test_a_study_uid_that_we_did_not_issue_can_be_refused(xray, exam):
    assert status_of(lambda: xray.start(xray.open_exam(typed_in(unique())))) == 0x0106
    xray.start(exam)
    xray.finish(exam)


def test_a_new_step_supersedes_the_open_one_which_is_kept(system, xray, exam):
    xray.start(exam)
    xray.report_dose(exam, xray.exposures(exam))
    second = xray.open_exam(exam.item)
    xray.start(second)
    xray.finish(second)
    assert [step(system, each)["status"] for each in (exam, second)] == ["DISCONTINUED", "COMPLETED"]
    both = xray.exposures(exam).dap_gy_cm2 + xray.exposures(second).dap_gy_cm2
    await_dose(system, exam.study_uid, dap_gy_cm2=pytest.approx(both))


def test_philips_dose_is_read_and_the_xrays_step_ends_the_room(system, xray, exam):
    checklist = Checklist()
    xray.perform(exam, checklist)
    assert checklist.failures == []
    exposures = xray.exposures(exam)
    dose = await_dose(system, exam.study_uid, dap_gy_cm2=pytest.approx(exposures.dap_gy_cm2))
    assert [event["kvp"] for event in dose["events"]] == [run.kvp for run in exposures.runs]
    assert len(dose["unconverted"]) >= 3
    eventually(lambda: offered(xray) == [])


def test_wrong_steps_get_the_standards_statuses(system):
    xray = emulator(system, "XRAY_TOTALS")
    exam = xray.open_exam(typed_in(unique()))

    def create(**changes):
        attributes = xray.in_progress(exam)
        attributes.update(dataset(**changes))
        with xray.link(xray.station.steps, MPPS) as link:
            return status_of(lambda: link.create_step(exam.step_uid, attributes))

    def update(status):
        return status_of(lambda: xray.update(exam, dataset(PerformedProcedureStepStatus=status)))

    assert (update("COMPLETED"), create(PerformedProcedureStepStatus="COMPLETED")) == (0x0112, 0x0106)
    assert (create(), create()) == (0, 0x0111)
    assert [update(each) for each in ("PAUSED", "IN PROGRESS", "COMPLETED", "DISCONTINUED")] == [
        0x0106,
        0,
        0,
        0x0110,
    ]


def test_a_step_without_a_study_uid_can_be_refused(system, xray):
    exam = xray.open_exam(typed_in(unique()))
    attributes = xray.in_progress(exam)
    del attributes.ScheduledStepAttributesSequence[0].StudyInstanceUID
    with xray.link(xray.station.steps, MPPS) as link:
        assert status_of(lambda: link.create_step(exam.step_uid, attributes)) == 0x0120


def test_a_configured_private_tag_counts(system):
    xray = emulator(system, "XRAY_TOTALS")
    exam = xray.open_exam(typed_in(unique()))
    changes = exam.completed()
    changes.private_block(0x0033, "A MAKER", create=True).add_new(0x05, "DS", "1250")
    xray.start(exam)
    xray.update(exam, changes)
    await_dose(system, exam.study_uid, dap_gy_cm2=pytest.approx(12.5))

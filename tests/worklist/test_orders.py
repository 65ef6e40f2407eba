import pytest

from tests.support.waiting import eventually
from tests.worklist import CONFIG
from tests.worklist.department import (
    await_status,
    find,
    finish,
    order,
    patient_of,
    perform,
    status_of,
    store,
    unique,
)

__all__ = ["CONFIG"]


def offered(system, ordered):
    return find(system, PatientID=ordered["patient_id"], step={})


def test_order_is_added_changed_and_cancelled_from_the_command_line(system):
    patient, accession = unique(), unique()
    system.cli(
        *("orders", "add", "--patient-id", patient, "--name", "Müller, Jörg", "--modality", "ecg"),
        *(
            "--birth-date",
            "1950-02-03",
            "--start",
            "2031-03-04 09:30",
            "--station",
            "CART",
            "--accession",
            accession,
        ),
    )
    system.cli("orders", "change", accession, "--start", "2031-03-05T10:00+00:00", "--station", "")
    (answer,) = find(system, "OTHER", PatientID=patient, PatientBirthDate="", step={})
    step = answer.ScheduledProcedureStepSequence[0]
    assert (answer.PatientName, answer.PatientBirthDate) == ("Müller^Jörg", "19500203")
    assert (step.ScheduledProcedureStepStartDate, step.ScheduledProcedureStepStartTime) == (
        "20310305",
        "110000",
    )
    assert step.ScheduledStationAETitle == "OTHER"

    system.cli("orders", "cancel", accession)
    assert find(system, PatientID=patient) == []
    assert "cancelled" in system.cli("orders", "list", "muller jorg", "--date", "2031-03-05").stdout


def test_repeated_order_is_not_a_second_one(system):
    form = {"patient_id": unique(), "modality": "ECG", "start": "2031-01-01 08:00"}
    first = order(system, **form, patient_name="Doe^Jane")
    again = system.http.post("/api/orders", json=form | {"patient_name": "Doe^Jane"})
    assert again.status_code == 200
    assert again.json() == first


def test_mistyped_id_does_not_rename_its_patient(system):
    first = order(system)
    response = system.http.post(
        "/api/orders", json={"patient_id": first["patient_id"], "patient_name": "Roe^Rita"}
    )
    assert response.status_code == 409
    assert first["patient_name"].replace("^", ", ") in response.text


@pytest.mark.parametrize(
    "bad",
    [
        {"patient_id": ""},
        {"start": "tomorrow"},
        {"birth_date": 19500203},
        {"patient_name": "A\\B"},
        {"colour": 1},
    ],
)
def test_bad_order_is_refused(system, bad):
    assert system.http.post("/api/orders", json={"patient_id": unique()} | bad).status_code in (400, 422)


def test_list_is_paged_and_filtered(system):
    patient = {"patient_id": unique(), "patient_name": "Paged^Pia"}
    made = [
        order(system, **patient, start=f"2032-05-0{day} 08:00")["study_instance_uid"] for day in (3, 1, 2)
    ]
    page = system.get(
        "/api/orders", patient_id=patient["patient_id"], date_from="2032-05-01", limit=2, offset=1
    )
    assert page["total"] == 3
    assert [found["study_instance_uid"] for found in page["items"]] == [made[2], made[0]]
    assert system.get("/api/orders", search="%\0_")["total"] == 0


def test_step_leaves_the_worklist_once_one_has_completed_and_none_is_in_progress(system):
    ordered = order(system)
    first, second = perform(system, "ONE", ordered), perform(system, "TWO", ordered)
    finish(system, "ONE", first)
    await_status(system, ordered, "started")
    assert (
        offered(system, ordered)[0].ScheduledProcedureStepSequence[0].ScheduledProcedureStepStatus
        == "STARTED"
    )
    finish(system, "TWO", second, reason="110501")
    await_status(system, ordered, "completed")
    assert offered(system, ordered) == []


@pytest.mark.parametrize(("reason", "status"), [("110501", "scheduled"), ("110500", "discontinued")])
def test_discontinued_step_is_offered_again_unless_the_procedure_is_off(system, reason, status):
    ordered = order(system)
    step = perform(system, "STRESS", ordered)
    await_status(system, ordered, "started")
    finish(system, "STRESS", step, reason=reason)
    await_status(system, ordered, status)
    assert len(offered(system, ordered)) == (status == "scheduled")


def test_each_step_of_an_order_follows_its_own_performed_step(system):
    ordered = order(system, step_id="REST")
    system.http.patch(
        f"/api/orders/{ordered['study_instance_uid']}", json={"step_id": "STRESS", "modality": "ECG"}
    )
    finish(system, "STRESS", perform(system, "STRESS", ordered, step_id="STRESS"))
    eventually(lambda: len(offered(system, ordered)) == 1)
    assert offered(system, ordered)[0].ScheduledProcedureStepSequence[0].ScheduledProcedureStepID == "REST"
    assert status_of(system, ordered) == "started"


def test_stored_object_completes_the_step_only_for_a_device_without_mpps(system):
    waiting, done = order(system), order(system)
    store(system, waiting["study_instance_uid"], patient_of(waiting), "STRESS")
    store(system, done["study_instance_uid"], patient_of(done), "CART")
    await_status(system, done, "completed")
    eventually(lambda: system.get(f"/api/orders/{waiting['study_instance_uid']}")["objects"] == 1)
    assert status_of(system, waiting) == "scheduled"

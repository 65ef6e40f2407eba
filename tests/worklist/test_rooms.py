from contextlib import contextmanager

import pytest
from pydicom.uid import generate_uid
from pynetdicom import AE, evt
from pynetdicom.sop_class import ModalityPerformedProcedureStepNotification

from tests.support.waiting import eventually
from tests.worklist import CONFIG, NOTIFIED_PORT
from tests.worklist.department import await_status, find, finish, order, perform, post, start, unique

__all__ = ["CONFIG"]

ACTIVE_PATIENT = {"ScheduledStationAETitle": "RECORDER", "Modality": ""}


@pytest.fixture(autouse=True)
def empty_rooms(system):
    for room in ("cath1", "cath2"):
        assert system.http.delete(f"/api/rooms/{room}/current").is_success


def call(system, room, ordered):
    return system.http.put(
        f"/api/rooms/{room}/current", json={"study_instance_uid": ordered["study_instance_uid"]}
    )


def offered(system, title, step=None, **keys):
    return find(system, title, step=step or {}, StudyInstanceUID="", RequestedProcedureDescription="", **keys)


@contextmanager
def notifications():
    heard = []

    def on_report(event):
        heard.append((event.request.AffectedSOPInstanceUID, event.event_type))
        return 0, None

    entity = AE("XRAY")
    entity.add_supported_context(ModalityPerformedProcedureStepNotification, scu_role=True, scp_role=True)
    entity.start_server(
        ("127.0.0.1", NOTIFIED_PORT), block=False, evt_handlers=[(evt.EVT_N_EVENT_REPORT, on_report)]
    )
    try:
        yield heard
    finally:
        entity.shutdown()


def test_empty_room_offers_nobody(system):
    order(system, modality="XA", room="cath1")
    assert offered(system, "XRAY") == offered(system, "RECORDER", ACTIVE_PATIENT) == []
    assert post(system, "/api/worklist/explain", device="XRAY", keys={})["summary"].startswith(
        "Room cath1 is empty"
    )


def test_each_device_gets_the_procedure_as_its_own(system):
    ordered = order(system, modality="EPS", stations=["RECORDER"])
    assert ordered["patient_id"] in system.cli("rooms", "set", "cath1", ordered["accession_number"]).stdout

    def seen_by(title, step=None):
        (answer,) = offered(system, title, step)
        assert answer.StudyInstanceUID == ordered["study_instance_uid"]
        step = answer.ScheduledProcedureStepSequence[0]
        return step.Modality, step.ScheduledStationAETitle, step.get("ScheduledProcedureStepDescription")

    assert seen_by("XRAY") == ("XA", "XRAY", "No description provided")
    assert seen_by("ECHO") == ("US", "ECHO", "IVUS")
    assert seen_by("RECORDER", ACTIVE_PATIENT) == ("EPS", "RECORDER", None)
    assert offered(system, "PHILIPS") == []


def test_keys_are_ignored_or_applied_as_the_device_says(system):
    ordered = order(system, start="2031-03-04 09:30")
    call(system, "cath1", ordered)
    assert (
        len(offered(system, "XRAY", {"ScheduledProcedureStepStartDate": "19990101"}, PatientID="OTHER")) == 1
    )
    assert offered(system, "ECHO", PatientID="OTHER") == []
    assert offered(system, "ECHO", {"ScheduledProcedureStepStartDate": "19990101"}) == []
    assert (
        len(offered(system, "ECHO", {"ScheduledProcedureStepStartDate": "20310301-"}, PatientName="doe*"))
        == 1
    )


def test_recorder_begins_and_ends_the_procedure(system):
    ordered = order(system, modality="HD")
    recorder = perform(system, "RECORDER", ordered, modality="HD")
    eventually(lambda: offered(system, "XRAY"))
    other = order(system)
    finish(system, "XRAY", perform(system, "XRAY", ordered, modality="XA"))
    # Events are followed in order, so once this one has been, the X-ray's have.
    finish(system, "ANY", perform(system, "ANY", other))
    await_status(system, other, "completed")
    assert offered(system, "ECHO")[0].PatientID == ordered["patient_id"]
    finish(system, "RECORDER", recorder)
    eventually(lambda: offered(system, "XRAY") == [])


def test_xray_that_asks_at_once_never_gets_the_previous_patient(system):
    first, second = order(system), order(system)
    perform(system, "RECORDER", first)
    assert [answer.PatientID for answer in offered(system, "XRAY")] == [first["patient_id"]]
    step = perform(system, "RECORDER", second)
    assert [answer.PatientID for answer in offered(system, "XRAY")] == [second["patient_id"]]
    finish(system, "RECORDER", step)
    assert offered(system, "XRAY") == []


def test_step_that_the_recorder_left_in_a_crash_does_not_keep_its_patient_in_the_room(system):
    ordered = order(system)
    perform(system, "RECORDER", ordered)
    finish(system, "RECORDER", perform(system, "RECORDER", ordered))
    assert offered(system, "XRAY") == []


def test_case_that_was_put_off_is_found_under_the_day_it_is_done(system):
    call(system, "cath1", order(system, start="2001-03-04 09:30"))
    (answer,) = offered(system, "ECHO", {"ScheduledProcedureStepStartDate": "20020101-"})
    assert answer.ScheduledProcedureStepSequence[0].ScheduledProcedureStepStartDate > "2002"
    (answer,) = offered(system, "ECHO")
    assert answer.ScheduledProcedureStepSequence[0].ScheduledProcedureStepStartDate == "20010304"


def test_without_a_recorder_the_xray_ends_it(system):
    ordered = order(system, patient_name="Doe^Jane^Q")
    call(system, "cath2", ordered)
    assert offered(system, "PHILIPS")[0].PatientName == "Doe, Jane"
    step = start(
        system,
        "PHILIPS",
        ordered["study_instance_uid"],
        {"PatientID": ordered["patient_id"], "PatientName": "Doe, Jane"},
    )
    finish(system, "PHILIPS", step)
    eventually(lambda: offered(system, "PHILIPS") == [])
    assert system.get("/api/attention", patient_id=ordered["patient_id"])["total"] == 0


def test_end_of_an_earlier_step_leaves_the_next_patient_in_the_room(system):
    first, second = order(system), order(system)
    step = perform(system, "RECORDER", first)
    eventually(lambda: offered(system, "XRAY"))
    call(system, "cath1", second)
    finish(system, "RECORDER", step)
    await_status(system, first, "completed")
    assert offered(system, "XRAY")[0].PatientID == second["patient_id"]


def test_study_begun_without_an_order_is_shared_and_follows_its_link(system):
    study, ordered = generate_uid(), order(system)
    step = start(
        system, "RECORDER", study, {"PatientID": unique(), "PatientName": "Unknown^Male"}, modality="HD"
    )
    (answer,) = eventually(lambda: offered(system, "XRAY", RequestedProcedureID=""))
    assert (answer.StudyInstanceUID, answer.PatientName) == (study, "Unknown^Male")
    assert answer.RequestedProcedureDescription == "Unscheduled procedure"
    assert answer.RequestedProcedureID
    assert answer.ScheduledProcedureStepSequence[0].ScheduledProcedureStepID

    post(system, f"/api/studies/{study}/assign", order_uid=ordered["study_instance_uid"])
    (answer,) = offered(system, "XRAY")
    assert (answer.StudyInstanceUID, answer.PatientID) == (study, ordered["patient_id"])
    finish(system, "RECORDER", step)
    await_status(system, ordered, "completed")
    assert offered(system, "XRAY") == []


def test_patient_is_in_one_room_and_leaves_it_when_cancelled(system):
    ordered = order(system)
    call(system, "cath1", ordered)
    call(system, "cath2", ordered)
    assert [bool(room["current"]) for room in system.get("/api/rooms")["items"]] == [False, True]
    system.http.delete(f"/api/orders/{ordered['study_instance_uid']}")
    assert offered(system, "PHILIPS") == []
    assert call(system, "cath1", ordered).status_code == 409
    assert call(system, "attic", ordered).status_code == 404
    assert call(system, "cath1", {"study_instance_uid": "1.2.3"}).status_code == 404


def test_recorder_searches_patients_and_the_schedule(system):
    family = f"Roe{unique()}"
    patient = {"patient_id": unique(), "patient_name": f"{family}^Ann"}
    for hour in (8, 9):
        order(system, **patient, modality="HD", start=f"2031-01-01 0{hour}:00")
    post(system, "/api/patients", patient_id=unique(), patient_name=f"{family}^Bob")
    found = find(system, "RECORDER", PatientName=f"{family}*", AccessionNumber="", AdmittingDate="")
    assert [answer.PatientName.given_name for answer in found] == ["Ann", "Bob"]
    scheduled = find(system, "RECORDER", PatientName=f"{family}*", step=ACTIVE_PATIENT | {"Modality": "HD"})
    assert [answer.PatientName.given_name for answer in scheduled] == ["Ann", "Ann"]
    assert len(find(system, "ANY", PatientName=f"{family}^Bob")) == 0


def test_notification_is_retried_but_never_stale(system):
    over = order(system)
    finish(system, "RECORDER", perform(system, "RECORDER", over))
    await_status(system, over, "completed")
    step = perform(system, "RECORDER", current := order(system))
    await_status(system, current, "started")
    with notifications() as heard:
        assert eventually(lambda: list(heard)) == [(step, 1)]
    finish(system, "RECORDER", step)

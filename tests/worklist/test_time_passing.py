from pydicom.uid import generate_uid

from tests.support.waiting import eventually
from tests.worklist.department import await_item, finish, items_for, order, patient_of, perform, post, store

MOMENT = 1e-6
CONFIG = {
    "worklist": {
        "check_seconds": 0.2,
        "unfinished_step_hours": MOMENT,
        "missing_objects_minutes": MOMENT,
        "keep_finished_days": MOMENT,
    }
}


def test_unfinished_step_is_listed_until_it_ends(system):
    ordered = order(system)
    step = perform(system, "ANY", ordered)
    assert await_item(system, ordered["study_instance_uid"], "unfinished-step")["subject"] == step
    finish(system, "ANY", step, reason="110501")
    eventually(lambda: not items_for(system, ordered["study_instance_uid"]))


def test_promised_objects_are_listed_until_they_come(system):
    ordered, promised = order(system), [generate_uid(), generate_uid()]
    study = store(system, ordered["study_instance_uid"], patient_of(ordered), uid=promised[0])
    finish(system, "ANY", perform(system, "ANY", ordered), promised=promised)
    assert "2 objects, of which 1 never came" in await_item(system, study, "missing-objects")["summary"]
    store(system, study, patient_of(ordered), uid=promised[1])
    eventually(lambda: not items_for(system, study))


def test_finished_order_is_removed_and_its_study_still_follows_its_patient(system):
    waiting, done = order(system), order(system, issuer="GENERAL")
    study = store(system, done["study_instance_uid"], patient_of(done))
    finish(system, "ANY", perform(system, "ANY", done))
    eventually(lambda: system.http.get(f"/api/orders/{study}").status_code == 404)
    assert system.get(f"/api/orders/{waiting['study_instance_uid']}")["status"] == "scheduled"

    post(system, "/api/patients/merge", prior_id=done["patient_id"], survivor_id=waiting["patient_id"])
    survivor = {"id": waiting["patient_id"], "issuer": ""}
    eventually(lambda: system.events("StudyCorrected", study_instance_uid=study, patient=survivor))
    assert items_for(system, study) == []

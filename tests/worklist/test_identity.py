import shlex

from pydicom.uid import generate_uid

from cardiobus.dicom.attributes import text
from tests.support.waiting import eventually
from tests.worklist import CONFIG
from tests.worklist.department import (
    await_item,
    await_status,
    find,
    finish,
    items_for,
    order,
    patient_of,
    perform,
    post,
    start,
    status_of,
    store,
    unique,
)

__all__ = ["CONFIG"]


def archived(system, study_uid):
    """Whose the archive says a study is."""
    (study,) = system.get("/dicom-web/studies", StudyInstanceUID=study_uid)
    return text(study, "PatientID"), text(study, "PatientName")


def await_owner(system, study_uid, patient_id, name):
    eventually(lambda: archived(system, study_uid) == (patient_id, name), what=f"the study to be {name}'s")


def recorded(system, ordered, **changes):
    """Stores an ECG for the order, and waits until the worklist has seen it."""
    uid = ordered["study_instance_uid"]
    before = system.get(f"/api/orders/{uid}")["objects"]
    store(system, uid, patient_of(ordered) | changes)
    eventually(lambda: system.get(f"/api/orders/{uid}")["objects"] > before)
    return uid


def undo_last(system, **about):
    post(system, f"/api/corrections/{system.get('/api/corrections', **about)['items'][0]['id']}/undo")


def test_update_reaches_worklist_and_archive_and_can_be_undone(system):
    ordered = order(system)
    study, patient = recorded(system, ordered), ordered["patient_id"]
    system.cli("patients", "update", patient, "--name", "Łęcka, Żaneta")
    assert find(system, PatientID=patient)[0].PatientName == "Łęcka^Żaneta"
    await_owner(system, study, patient, "Łęcka^Żaneta")

    (correction,) = system.cli_json("patients", "corrections", "--study", study)["items"]
    system.cli("patients", "undo", correction["id"])
    assert find(system, PatientID=patient)[0].PatientName == ordered["patient_name"]
    await_owner(system, study, patient, ordered["patient_name"])
    assert system.http.post(f"/api/corrections/{correction['id']}/undo").status_code == 409


def test_name_that_was_right_when_fetched_is_corrected_and_no_mismatch(system):
    ordered = order(system)
    system.http.patch(
        "/api/patients", json={"patient_id": ordered["patient_id"], "patient_name": "Wed^Wilma"}
    )
    study = recorded(system, ordered)
    await_owner(system, study, ordered["patient_id"], "Wed^Wilma")
    assert items_for(system, study) == []


def test_merge_takes_orders_studies_and_late_objects_and_can_be_undone(system):
    prior, survivor = order(system), order(system)
    study = recorded(system, prior)
    system.cli("patients", "merge", prior["patient_id"], survivor["patient_id"])
    late = store(system, generate_uid(), patient_of(prior))
    assert [len(find(system, PatientID=who["patient_id"])) for who in (prior, survivor)] == [0, 2]
    for uid in (study, late):
        await_owner(system, uid, *patient_of(survivor).values())

    def merge(one, other):
        body = {"prior_id": one["patient_id"], "survivor_id": other["patient_id"]}
        return system.http.post("/api/patients/merge", json=body).json()["detail"]

    assert "circle" in merge(survivor, prior)
    assert "itself" in merge(survivor, survivor)

    undo_last(system, patient_id=prior["patient_id"])
    assert [len(find(system, PatientID=who["patient_id"])) for who in (prior, survivor)] == [1, 1]
    for uid in (study, late):
        await_owner(system, uid, *patient_of(prior).values())


def test_emergency_patient_is_recorded_unknown_and_registered_afterwards(system):
    study, unknown = generate_uid(), {"PatientID": unique(), "PatientName": "Unknown^Male"}
    store(system, study, unknown, PatientBirthDate="19000101", PatientSex="M")
    item = await_item(system, study, "no-order")
    ordered = order(system, birth_date="1961-02-03", sex="M")

    (item,) = items_for(system, study)
    assert item["suggestions"][0]["order_uid"] == ordered["study_instance_uid"]
    system.cli("attention", "link", item["id"], ordered["accession_number"])
    await_owner(system, study, *patient_of(ordered).values())
    (found,) = system.get("/dicom-web/studies", AccessionNumber=ordered["accession_number"])
    assert (text(found, "StudyInstanceUID"), text(found, "PatientBirthDate")) == (study, "19610203")
    assert (items_for(system, study), status_of(system, ordered)) == ([], "completed")

    undo_last(system, study_instance_uid=study)
    await_owner(system, study, *unknown.values())
    assert ([i["id"] for i in items_for(system, study)], status_of(system, ordered)) == (
        [item["id"]],
        "scheduled",
    )


def test_order_that_arrives_after_its_recording_takes_it(system):
    study, patient = generate_uid(), {"PatientID": unique(), "PatientName": "Late^Lea"}
    finish(system, "ANY", start(system, "ANY", study, patient))
    await_item(system, study, "no-order")
    ordered = order(
        system, patient_id=patient["PatientID"], patient_name="Late^Lea", study_instance_uid=study
    )
    await_status(system, ordered, "completed")
    assert items_for(system, study) == []


def test_disagreement_with_the_order_is_shown_and_nothing_is_guessed(system):
    ordered = order(system, birth_date="1950-02-03", sex="F")
    study = recorded(system, ordered, PatientName="Other^Otto", PatientBirthDate="19700101", PatientSex="M")
    item = await_item(system, study, "patient-mismatch")
    assert "birth date 1970-01-01 instead of 1950-02-03; sex M instead of F" in item["summary"]

    # An update of the order's patient must not put their name on what may be someone else's recording.
    system.http.patch(
        "/api/patients", json={"patient_id": ordered["patient_id"], "patient_name": "Wed^Wilma"}
    )
    post(system, f"/api/attention/{item['id']}/resolve", action="dismiss")
    recorded(system, ordered, PatientName="Other^Otto")
    assert system.events("StudyCorrected", study_instance_uid=study) == []
    assert items_for(system, study) == []


def test_another_patients_step_does_not_finish_the_order(system):
    ordered, other = order(system), order(system)
    study = ordered["study_instance_uid"]
    finish(system, "ANY", start(system, "ANY", study, patient_of(other)))
    item = await_item(system, study, "patient-mismatch")
    assert {s["order_uid"] for s in item["suggestions"]} >= {study, other["study_instance_uid"]}
    assert status_of(system, ordered) == "scheduled"


def test_issuer_that_the_device_dropped_is_no_mismatch(system):
    ordered = order(system, issuer="GENERAL")
    study = recorded(system, ordered)
    assert items_for(system, study) == []
    (event,) = eventually(lambda: system.events("StudyCorrected", study_instance_uid=study))
    assert (event["patient"]["issuer"], event["overlay"]) == ("GENERAL", {})


def test_wrong_entry_is_moved_without_taking_the_right_patients_recording_along(system):
    chosen, really = order(system), order(system)
    spoiled, wrong = chosen["study_instance_uid"], generate_uid()
    finish(system, "STRESS", perform(system, "STRESS", chosen), reason="110514", promised=[wrong])
    store(system, spoiled, patient_of(chosen), uid=wrong)
    item = await_item(system, spoiled, "wrong-worklist-entry")

    (again,) = find(system, PatientID=chosen["patient_id"], StudyInstanceUID="")
    assert again.StudyInstanceUID != spoiled
    store(system, again.StudyInstanceUID, patient_of(chosen), "CART")
    system.cli("attention", "move", item["id"], really["patient_id"])
    await_owner(system, spoiled, *patient_of(really).values())
    assert archived(system, again.StudyInstanceUID) == tuple(patient_of(chosen).values())
    assert items_for(system, spoiled) == []


def test_uid_conflict_needs_attention(system):
    first, second, uid = order(system), order(system), generate_uid()
    for ordered in (first, second):
        store(system, ordered["study_instance_uid"], patient_of(ordered), uid=uid)
    assert await_item(system, second["study_instance_uid"], "uid-conflict")["state"] == "open"


def test_a_suggested_command_can_be_pasted_into_a_shell(system):
    ordered, study = order(system, patient_id=f"{unique()} $HOME; o'x"), generate_uid()
    store(system, study, patient_of(ordered) | {"PatientID": unique()})
    number = await_item(system, study, "no-order")["id"]
    lines = system.cli("attention").stdout.splitlines()
    (line,) = [line for line in lines if f"attention move {number} " in line]
    command = shlex.split(line.partition(": cardiobus ")[2])
    assert command == ["attention", "move", str(number), ordered["patient_id"]]
    system.cli(*command)
    await_owner(system, study, *patient_of(ordered).values())

import pytest

from tests.archive import peers
from tests.archive.peers import download, find, upload, versions
from tests.archive.samples import changed, make_object
from tests.support.waiting import eventually

CONFIG = peers.CONFIG
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def delete(system, dataset, **more):
    path = f"/api/studies/{dataset.StudyInstanceUID}"
    return system.http.request("DELETE", path, json={"reason": "Test recording", **more})


def undelete(system, dataset):
    return system.http.post(f"/api/studies/{dataset.StudyInstanceUID}/undelete")


def test_a_deleted_study_is_hidden_audited_and_can_be_brought_back(system):
    dataset = make_object()
    study = dataset.StudyInstanceUID
    upload(system, dataset)
    assert delete(system, dataset, reason=" ").status_code == 422

    system.cli("archive", "delete", study, "--reason", "Test recording")
    assert not find(system, "PATIENT", "Patient", PatientID=dataset.PatientID)
    assert system.http.get(peers.url_of(dataset)).status_code == 404
    assert study in system.cli("archive", "deleted").stdout
    [record] = eventually(
        lambda: system.events("OperationRecorded", action="delete-study", study_uids=[study])
    )
    assert (record["reason"], record["patients"][0]["id"]) == ("Test recording", dataset.PatientID)

    system.cli("archive", "undelete", study)
    assert download(system, dataset.SOPInstanceUID) == dataset
    assert undelete(system, dataset).status_code == 404


def test_a_shared_study_uid_needs_the_patient_named(system):
    one = make_object()
    other = make_object(StudyInstanceUID=one.StudyInstanceUID)
    upload(system, one, other)
    assert delete(system, one).status_code == 409
    assert delete(system, one, patient_id=one.PatientID).json()["instances"] == 1
    assert system.get(f"/api/studies/{one.StudyInstanceUID}")["patient"]["id"] == other.PatientID


def test_an_object_sent_again_after_deletion_is_served_once(system):
    dataset = make_object()
    upload(system, dataset)
    delete(system, dataset)
    upload(system, dataset)
    assert download(system, dataset.SOPInstanceUID) == dataset
    assert undelete(system, dataset).is_success
    assert system.get(f"/api/studies/{dataset.StudyInstanceUID}")["instances"] == 1


def test_deleting_a_study_frees_its_uids_for_objects_kept_aside(system):
    first = make_object()
    newcomer = make_object(SOPInstanceUID=first.SOPInstanceUID)
    upload(system, first, changed(first, ImageComments="again"), newcomer)
    delete(system, first)
    assert download(system, first.SOPInstanceUID) == newcomer
    undelete(system, first)
    assert [version["standing"] for version in versions(system, first)] == [
        "superseded",
        "served",
        "conflict",
    ]


def test_files_are_erased_once_the_time_to_undo_has_passed(system):
    dataset = make_object()
    upload(system, dataset, changed(dataset, ImageComments="again"))
    paths = [system.data_dir / version["file"]["path"] for version in versions(system, dataset)]
    delete(system, dataset)
    assert all(path.exists() for path in paths)
    system.configure({"archive": {"undelete_days": 0}})
    try:
        eventually(
            lambda: system.events(
                "OperationRecorded", action="erase-study", study_uids=[dataset.StudyInstanceUID]
            )
        )
    finally:
        system.configure({"archive": {"undelete_days": None}})
    assert not any(path.exists() for path in paths)
    assert undelete(system, dataset).status_code == 404

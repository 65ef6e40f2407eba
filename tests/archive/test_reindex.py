import json
import os
import shutil
from contextlib import ExitStack
from datetime import timedelta

import pytest
from pydicom import uid

from cardiobus import clock
from cardiobus.messages.archive import DeleteStudy, ListDeletions, ListStudies, LocateReferenced, Reindex
from cardiobus_archive import deleting, reindexing, residence
from cardiobus_archive.care import sweeping
from cardiobus_archive.records import KEPT
from tests.archive.alone import archive_alone, handle, received
from tests.archive.peers import download, move_to_patient, store, upload, versions
from tests.archive.samples import changed, file_bytes, make_object
from tests.support import backends
from tests.support.system import System

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def answers(system, datasets):
    found = system.get("/dicom-web/instances", includefield="all")
    return {
        "search": sorted(json.dumps(answer) for answer in found),
        "objects": [download(system, each.SOPInstanceUID) for each in datasets],
        "versions": [
            {v["file"]["sha256"]: v["standing"] for v in versions(system, each)} for each in datasets
        ],
        "deleted": system.get("/api/archive/deletions"),
    }


def test_the_files_alone_bring_back_every_answer(tmp_path, bus):
    plain, wrong, revised, contested, unwanted = (make_object() for _ in range(5))
    with ExitStack() as stack:
        fresh_database = stack.enter_context(backends.own_database()) if bus == "rabbitmq" else None
        system = stack.enter_context(System(tmp_path, bus, {"devices": {"CART": {"issuer": "NORTH"}}}))
        store(system, plain, changed(plain, SOPInstanceUID=uid.generate_uid()), title="CART")
        upload(system, wrong, revised, changed(revised, ImageComments="second"), revised)
        upload(system, contested, changed(contested, PatientID="OTHER"), unwanted)
        move_to_patient(system, wrong, revised.PatientID)
        system.http.request("DELETE", f"/api/studies/{unwanted.StudyInstanceUID}", json={"reason": "Test"})
        before = answers(system, [plain, wrong, revised, contested])

        system.stop()
        if fresh_database:
            system.configure({"database_url": fresh_database})
        else:
            for file in (system.data_dir / "tables").glob("archive.*"):
                file.unlink()
        system.start()
        assert system.get("/api/studies")["total"] == 0

        assert system.cli_json("archive", "reindex") == {
            "known": 1,
            "added": 8,
            "repeated": 0,
            "unreadable": {},
        }
        assert answers(system, [plain, wrong, revised, contested]) == before
        assert system.http.post("/api/archive/reindex", json={}).json()["added"] == 0
        assert answers(system, [plain, wrong, revised, contested]) == before
        assert system.http.post(f"/api/studies/{unwanted.StudyInstanceUID}/undelete").is_success
        assert download(system, unwanted.SOPInstanceUID) == unwanted


def reindex(archive):
    batches = [handle(archive, Reindex())]
    while batches[-1].next:
        batches.append(handle(archive, Reindex(after=batches[-1].next)))
    return batches


def test_batches_reach_every_file_once_and_name_the_unreadable(tmp_path, monkeypatch):
    monkeypatch.setattr(reindexing, "BATCH_FILES", 2)
    with archive_alone(tmp_path) as archive:
        data = [file_bytes(make_object()) for _ in range(5)]
        files = [received(archive, each) for each in (*data, data[0], data[1][:-5])]
        earlier = archive.settings.data_dir / "objects/2020/01/01/00"
        earlier.mkdir(parents=True)
        shutil.move(archive.settings.data_dir / files[3].path, earlier)
        batches = reindex(archive)
        assert [
            sum(getattr(batch, count) for batch in batches) for count in ("added", "repeated", "known")
        ] == [5, 1, 0]
        assert [path for batch in batches for path in batch.unreadable] == [files[-1].path]
        assert handle(archive, ListStudies()).total == 5


def test_a_known_file_keeps_its_checksum_when_it_has_changed(tmp_path):
    dataset = make_object(PatientName="Before")
    with archive_alone(tmp_path) as archive:
        file = received(archive, file_bytes(dataset))
        reindex(archive)
        (archive.settings.data_dir / file.path).write_bytes(file_bytes(changed(dataset, PatientName="After")))
        reindex(archive)
        assert (
            handle(archive, LocateReferenced(sop_instance_uids=[dataset.SOPInstanceUID])).items[0].file
            == file
        )
        assert handle(archive, ListStudies()).items[0].patient_name == "Before"


def test_a_purged_object_is_still_nearline_after_the_index_is_lost(tmp_path):
    with archive_alone(tmp_path) as archive:
        file = received(archive, file_bytes(make_object()))
        reindex(archive)
        with archive.work() as work:
            residence.mark_purged(work, work.first(KEPT))
        (archive.settings.data_dir / file.path).unlink()
        before = handle(archive, ListStudies())
    shutil.rmtree(archive.settings.data_dir / "tables")
    with archive_alone(tmp_path) as archive:
        reindex(archive)
        assert handle(archive, ListStudies()) == before
        assert [study.online for study in before.items] == [False]


def delete(archive, dataset):
    return handle(
        archive, DeleteStudy(study_instance_uid=dataset.StudyInstanceUID, reason="Test", user="ada")
    )


@pytest.mark.parametrize("care", [reindex, sweeping.survey], ids=["reindex", "verify"])
def test_the_file_of_a_purged_object_that_is_put_back_is_served_again(tmp_path, care):
    with archive_alone(tmp_path) as archive:
        file = received(archive, file_bytes(make_object()))
        reindex(archive)
        with archive.work() as work:
            residence.mark_purged(work, work.first(KEPT))
        care(archive)
        assert (archive.settings.data_dir / file.path).exists()
        assert handle(archive, ListStudies()).items[0].online


def test_a_repeat_that_a_failed_store_left_is_removed_unless_it_may_be_on_its_way(tmp_path):
    data = file_bytes(make_object())
    with archive_alone(tmp_path) as archive:
        paths = [archive.settings.data_dir / received(archive, data).path for _ in range(3)]
        for age, path in enumerate(paths[:2]):
            os.utime(path, (age, age))
        reindex(archive)
        assert [path.exists() for path in paths] == [True, False, True]


def test_a_deletion_that_is_newer_than_the_index_is_applied(tmp_path):
    dataset = make_object()
    with archive_alone(tmp_path) as archive:
        received(archive, file_bytes(dataset))
        reindex(archive)
    shutil.copytree(tables := archive.settings.data_dir / "tables", tmp_path / "earlier")
    with archive_alone(tmp_path) as archive:
        deletion = delete(archive, dataset)
    shutil.rmtree(tables)
    shutil.move(tmp_path / "earlier", tables)
    with archive_alone(tmp_path) as archive:
        assert handle(archive, ListStudies()).total == 1
        reindex(archive)
        assert (handle(archive, ListStudies()).total, handle(archive, ListDeletions()).items) == (
            0,
            [deletion],
        )


def test_a_deletion_that_comes_back_long_overdue_can_still_be_undone(tmp_path, monkeypatch):
    dataset = make_object()
    with archive_alone(tmp_path) as archive:
        file = received(archive, file_bytes(dataset))
        reindex(archive)
        delete(archive, dataset)

        def exists_after(time):
            later = clock.now() + time
            monkeypatch.setattr(clock, "now", lambda: later)
            with archive.work() as work:
                deleting.erase_expired(work)
            return (archive.settings.data_dir / file.path).exists()

        assert exists_after(timedelta(days=365))
        assert handle(archive, ListDeletions()).items[0].undo_until == clock.now() + timedelta(days=7)
        assert not exists_after(timedelta(days=7, seconds=5))

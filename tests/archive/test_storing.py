import hashlib
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydicom import uid

from cardiobus.dicom.part10 import FileMeta, write_meta
from cardiobus.errors import Refused
from cardiobus.messages.archive import Reindex, StoreInstance
from cardiobus.messages.parties import Caller
from tests.archive import peers
from tests.archive.alone import archive_alone, handle, received
from tests.archive.peers import download, files_on_disk, find, store, store_file, upload, versions
from tests.archive.samples import changed, file_bytes, make_object, nested, read, saved
from tests.support.waiting import eventually

CONFIG = peers.CONFIG
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def standings(system, dataset):
    return [version["standing"] for version in versions(system, dataset)]


def test_an_object_is_kept_as_a_part_10_file_with_its_checksum(system):
    dataset = make_object()
    assert store(system, dataset, title="CART") == [0]
    [version] = versions(system, dataset)
    data = (system.data_dir / version["file"]["path"]).read_bytes()
    assert hashlib.sha256(data).hexdigest() == version["file"]["sha256"]
    assert data[128:132] == b"DICM"
    assert read(data) == dataset
    assert (version["device"], version["patient"]) == ("CART", {"id": dataset.PatientID, "issuer": "NORTH"})


def test_the_same_object_again_is_one_copy_whoever_sends_it(system):
    dataset = make_object()
    before = files_on_disk(system)
    assert store(system, dataset, dataset) + store(system, dataset, title="OTHER") == [0, 0, 0]
    upload(system, dataset)
    assert standings(system, dataset) == ["served"]
    assert len(files_on_disk(system) - before) == 1


def test_racing_senders_make_one_study_and_one_copy(system):
    first = make_object()
    datasets = [first, first, first, *(changed(first, SOPInstanceUID=uid.generate_uid()) for _ in range(3))]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda data: upload(system, data), [file_bytes(dataset) for dataset in datasets]))
    assert standings(system, first) == ["served"]
    assert system.get(f"/api/studies/{first.StudyInstanceUID}")["instances"] == 4


def test_newer_content_in_the_same_study_is_served_and_the_older_kept(system):
    draft = make_object(ImageComments="draft")
    store(system, draft, changed(draft, ImageComments="final"))
    assert standings(system, draft) == ["superseded", "served"]
    assert download(system, draft.SOPInstanceUID).ImageComments == "final"
    assert system.get(f"/api/studies/{draft.StudyInstanceUID}")["instances"] == 1

    store(system, draft)
    assert standings(system, draft) == ["served", "superseded"]

    def announced():
        events = system.events("InstanceStored")
        return [e["version"] for e in events if e["instance"]["sop_instance_uid"] == draft.SOPInstanceUID]

    eventually(lambda: len(announced()) == 3)
    assert announced() == sorted(set(announced()))


@pytest.mark.parametrize("keyword", ["PatientID", "StudyInstanceUID"])
def test_a_known_uid_from_elsewhere_is_kept_aside_and_flagged(system, keyword):
    first = make_object()
    newcomer = changed(first, **{keyword: uid.generate_uid()})
    assert store(system, first, newcomer, newcomer) == [0, 0, 0]
    assert standings(system, first) == ["served", "conflict"]
    assert download(system, first.SOPInstanceUID) == first
    assert not find(system, "STUDY", **{keyword: newcomer[keyword].value})
    eventually(lambda: system.events("AttentionRaised", study_instance_uid=newcomer.StudyInstanceUID))
    aside = versions(system, first)[1]["receipt"]
    assert (
        read(system.http.get(f"/api/instances/{first.SOPInstanceUID}/versions/{aside}").content) == newcomer
    )


def test_a_person_can_choose_the_newcomer(system):
    first = make_object()
    newcomer = changed(first, PatientID=f"{first.PatientID}B")
    store(system, first, newcomer)
    listed = system.cli_json("archive", "versions", first.SOPInstanceUID)["items"]
    system.cli("archive", "prefer", first.SOPInstanceUID, listed[1]["receipt"])
    store(system, first)
    assert standings(system, first) == ["conflict", "served"]
    assert system.get(f"/api/studies/{first.StudyInstanceUID}")["patient"]["id"] == newcomer.PatientID


def test_objects_without_a_patient_id_are_told_apart_by_name(system):
    first = make_object(PatientID="", PatientName="Nobody^One")
    store(system, first, changed(first, PatientName="Nobody^Two"))
    assert standings(system, first) == ["served", "conflict"]


def test_two_patients_under_one_study_uid_are_never_mixed(system):
    one = make_object()
    other = make_object(StudyInstanceUID=one.StudyInstanceUID, PatientName="Sample^Sam")
    store(system, one, other)
    answers = find(system, "IMAGE", StudyInstanceUID=one.StudyInstanceUID, SOPInstanceUID="", PatientID="")
    assert {(a.SOPInstanceUID, a.PatientID) for a in answers} == {
        (each.SOPInstanceUID, each.PatientID) for each in (one, other)
    }


@pytest.mark.parametrize(("harm", "sender"), [("damaged", "TESTER"), ("missing", "ANOTHER")])
def test_sending_again_replaces_a_lost_file(system, harm, sender):
    dataset = make_object()
    store(system, dataset)
    path = system.data_dir / versions(system, dataset)[0]["file"]["path"]
    if harm == "missing":
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:-1] + b"?")
    assert harm in system.http.get(peers.url_of(dataset)).json()["detail"]
    assert store(system, dataset, title=sender) == [0]
    assert download(system, dataset.SOPInstanceUID) == dataset
    assert standings(system, dataset) == ["served"]
    assert not path.exists()


def test_new_objects_are_refused_once_only_the_reserve_is_free(tmp_path):
    with archive_alone(tmp_path, "archive.reserve_megabytes = 1e15") as archive:
        request = StoreInstance(
            caller=Caller(ae_title="CART"),
            file=received(archive, file_bytes(make_object())),
            **dict.fromkeys(["sop_class_uid", "sop_instance_uid", "transfer_syntax"], ""),
        )
        with pytest.raises(Refused) as refusal:
            handle(archive, request)
        assert refusal.value.status == 0xA700
        handle(archive, Reindex())
        assert handle(archive, request).outcome == "repeated"


def test_irregular_values_are_stored_found_and_never_become_a_path(system):
    long_id = uid.generate_uid() * 100
    dataset = make_object(
        PatientID=long_id,
        PatientName="../../x\0y",
        StudyInstanceUID=f"../../{uid.generate_uid()}",
        SeriesInstanceUID="01.002.abc",
        StudyDate="20241345",
    )
    assert store(system, dataset) == [0]
    [version] = versions(system, dataset)
    assert ".." not in version["file"]["path"]
    assert (version["patient"]["id"], version["study_instance_uid"]) == (long_id, dataset.StudyInstanceUID)
    [answer] = find(system, "STUDY", StudyInstanceUID=dataset.StudyInstanceUID, PatientID="")
    assert answer.PatientID == long_id


@pytest.mark.parametrize("stated", [{"sop_instance_uid": "1.2.3"}, {"sop_class_uid": uid.CTImageStorage}])
def test_command_and_dataset_that_disagree_are_refused(system, tmp_path, stated):
    dataset = make_object()
    data = file_bytes(dataset)
    uids = {"sop_class_uid": dataset.SOPClassUID, "sop_instance_uid": dataset.SOPInstanceUID} | stated
    meta = write_meta(FileMeta(uid.ExplicitVRLittleEndian, **uids))
    (tmp_path / "a.dcm").write_bytes(meta + data[data.index(b"\x08\x00\x16\x00") :])
    before = files_on_disk(system)
    assert store_file(system, tmp_path / "a.dcm").Status == 0xA900
    assert files_on_disk(system) == before


@pytest.mark.parametrize(
    ("tail", "cause"),
    [(nested(100, defined=True), "nested"), (b"\xe0\x7f\x10\x00OB\0\0\xf0\xff\xff\xffab", "cut short")],
    ids=["deep", "absurd length"],
)
def test_a_broken_dataset_is_refused_with_its_cause(system, tmp_path, tail, cause):
    path = saved(make_object(), tmp_path / "a.dcm")
    path.write_bytes(path.read_bytes() + tail)
    status = store_file(system, path)
    assert status.Status == 0xC000
    assert cause in status.ErrorComment

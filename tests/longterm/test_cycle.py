"""Forward, commit, purge, recall and repair, with Orthanc as the hospital's PACS."""

import copy
import os
import signal
from contextlib import contextmanager
from io import BytesIO

import pytest
from pydicom import dcmread
from pydicom.data import get_testdata_file
from pydicom.uid import generate_uid

from tests.archive.peers import download, move_to_patient, upload
from tests.steps.peers import Device, new_ecg
from tests.support.ports import free_port
from tests.support.samples import run_tool
from tests.support.waiting import eventually


def store(system, **values):
    return Device(system, "CART").store(new_ecg(**values))


def copy_of(system, one):
    found = system.get("/api/longterm/copies", study_instance_uid=one.StudyInstanceUID)["items"]
    return found[0] if found else {}


def committed(system, one, objects=1):
    eventually(lambda: copy_of(system, one).get("committed") == objects, what="the PACS's commitment")
    return one


def post(system, action, one=None, **body):
    body |= {"study_instance_uid": one.StudyInstanceUID} if one else {}
    return system.http.post(f"/api/longterm/{action}", json=body)


def purged(system, one, objects=1):
    assert post(system, "purge", committed(system, one, objects)).json()["objects"] == objects
    assert files_of(system, one) == []
    return one


def files_of(system, one):
    uid = one.SOPInstanceUID.encode()
    return [path for path in system.data_dir.glob("objects/**/*.dcm") if uid in path.read_bytes()]


def retrieve(system, one, folder):
    keys = "-k", "QueryRetrieveLevel=STUDY", "-k", f"StudyInstanceUID={one.StudyInstanceUID}"
    run_tool("getscu", "-S", "+B", "-aec", "CARDIOBUS", "-od", folder, *keys, system.host, system.dicom_port)
    return {found.SOPInstanceUID: found for found in map(dcmread, folder.iterdir())}


def availability(system, one):
    [study] = system.get("/dicom-web/studies", StudyInstanceUID=one.StudyInstanceUID)
    return study["00080056"]["Value"][0]


def drop_from_pacs(pacs, one):
    [found] = pacs.http.post("/tools/lookup", content=one.SOPInstanceUID).json()
    pacs.http.delete(found["Path"]).raise_for_status()


def put_into_pacs(pacs, one):
    one.save_as(file := BytesIO(), enforce_file_format=True)
    pacs.http.post("/instances", content=file.getvalue()).raise_for_status()


def with_other_waveform(one):
    other = copy.deepcopy(one)
    other.WaveformSequence[0].WaveformData = bytes(200)
    return other


@contextmanager
def down(pacs):
    pacs.stop()
    try:
        yield
    finally:
        pacs.start()


@contextmanager
def configured(system, **longterm):
    before = system.config["longterm"]
    system.configure({"longterm": longterm})
    try:
        yield
    finally:
        system.configure({"longterm": {name: before.get(name) for name in longterm}})


def test_purged_study_is_nearline_and_comes_back_the_same_by_c_get(system, tmp_path_factory):
    sent, study, series = tmp_path_factory.mktemp("sent"), generate_uid(), generate_uid()
    objects = [dcmread(get_testdata_file(name)) for name in ("waveform_ecg.dcm", "CT_small.dcm")]
    for one in objects:
        one.update({"StudyInstanceUID": study, "SeriesInstanceUID": series, "PatientID": "LT1"})
        one.SOPInstanceUID = generate_uid()
        one.pop("DataSetTrailingPadding", None)
        one.save_as(sent / one.SOPInstanceUID)
    run_tool("storescu", "-R", "-aec", "CARDIOBUS", system.host, system.dicom_port, *sent.iterdir())
    assert availability(system, purged(system, one, objects=2)) == "NEARLINE"
    assert retrieve(system, one, tmp_path_factory.mktemp("back")) == {
        one.SOPInstanceUID: one for one in objects
    }
    assert availability(system, one) == "ONLINE"
    assert len(files_of(system, one)) == 1


def test_wado_and_a_devices_commitment_recall_too(system):
    one, other = purged(system, store(system)), purged(system, store(system))
    response = system.http.get(f"/dicom-web/studies/{one.StudyInstanceUID}")
    assert one.WaveformSequence[0].WaveformData in response.content
    cart = Device(system, "CART")
    with cart.connected():
        transaction = cart.commit(other)
        assert eventually(lambda: cart.inbox.reports(transaction))[0].event_type == 1
    assert files_of(system, other)


def test_nothing_is_lost_while_the_pacs_is_down_or_we_crash(system, pacs):
    earlier = purged(system, store(system))
    with down(pacs):
        ecg = store(system)
        eventually(lambda: copy_of(system, ecg)["last_error"])
        assert post(system, "purge", ecg).json()["objects"] == 0
        assert post(system, "recall", earlier).status_code == 503
        system.restart(signal.SIGKILL)
        assert ecg.StudyInstanceUID in system.cli("archive", "copies", "--unfinished").stdout
    assert committed(system, ecg).SOPInstanceUID in pacs.instance_uids()
    assert system.cli_json("archive", "recall", earlier.StudyInstanceUID)["objects"] == 1


def test_other_content_from_the_pacs_is_set_aside_and_never_served(system, pacs):
    ecg = purged(system, store(system))
    drop_from_pacs(pacs, ecg)
    assert post(system, "recall", ecg).status_code == 409
    put_into_pacs(pacs, with_other_waveform(ecg))
    assert "did not give back 1 of 1" in post(system, "recall", ecg).text
    assert (availability(system, ecg), files_of(system, ecg)) == ("NEARLINE", [])
    [kept] = (system.data_dir / "quarantine").iterdir()
    assert dcmread(kept).SOPInstanceUID == ecg.SOPInstanceUID
    raised = eventually(lambda: system.events("AttentionRaised", subject=ecg.SOPInstanceUID))
    assert raised[0]["kind"] == "recall-mismatch"

    upload(system, kept.read_bytes())
    assert download(system, ecg.SOPInstanceUID) == with_other_waveform(ecg)


def test_file_stays_if_the_pacs_had_another_object_under_its_uid(system, pacs):
    ecg = new_ecg()
    put_into_pacs(pacs, with_other_waveform(ecg))
    committed(system, Device(system, "CART").store(ecg))
    assert post(system, "purge", ecg).json() == {
        "objects": 0,
        "bytes": 0,
        "unconfirmed": 0,
        "not_returned": 1,
    }
    assert [dcmread(path) for path in files_of(system, ecg)] == [ecg]
    eventually(lambda: system.events("AttentionRaised", subject=f"{ecg.StudyInstanceUID} in ORTHANC"))


def test_file_stays_while_the_pacs_cannot_send_it_back(system, pacs):
    ecg = committed(system, store(system))
    pacs.add_modality("CARDIOBUS", free_port())
    try:
        assert post(system, "purge", ecg).json()["not_returned"] == 1
    finally:
        pacs.add_modality("CARDIOBUS", system.dicom_port)
    assert availability(system, ecg) == "ONLINE"


def test_purged_object_is_recalled_before_a_newer_one_can_overwrite_it_in_the_pacs(system):
    ecg = purged(system, store(system))
    committed(system, Device(system, "CART").store(with_other_waveform(ecg)))
    assert ecg in [dcmread(path) for path in files_of(system, ecg)]


def test_correction_after_forwarding_is_shown_to_a_person(system):
    ecg, other = committed(system, store(system)), store(system)
    move_to_patient(system, ecg, other.PatientID)
    subject = f"{ecg.StudyInstanceUID} in ORTHANC to {other.PatientID}"
    assert (
        ecg.PatientID in eventually(lambda: system.events("AttentionRaised", subject=subject))[0]["summary"]
    )


def test_name_that_the_pacs_changed_is_put_back_on_recall(system, pacs):
    ecg = purged(system, store(system))
    drop_from_pacs(pacs, ecg)
    ecg.PatientName = "Somebody^Else"
    put_into_pacs(pacs, ecg)
    assert post(system, "recall", ecg).json()["objects"] == 1
    assert dcmread(files_of(system, ecg)[0]).PatientName == "Example^Erika"


def test_correction_that_went_to_the_pacs_can_be_undone_after_a_recall(system, pacs, tmp_path):
    ecg = store(system, Modality="HD")
    patient = {"patient_id": generate_uid()[-12:], "patient_name": "Иванова^Анна"}
    system.http.post("/api/patients", json=patient).raise_for_status()

    def moved():
        to = {"patient_id": patient["patient_id"]}
        response = system.http.post(f"/api/studies/{ecg.StudyInstanceUID}/assign", json=to)
        return response.is_success and response.json()

    correction = eventually(moved)
    eventually(lambda: system.get("/api/studies", patient_id=patient["patient_id"])["items"])
    assert copy_of(system, ecg) == {}
    with configured(system, forward=[{"to": "ORTHANC"}]):
        eventually(lambda: post(system, "forward", ecg).json()["objects"] == 1)
        purged(system, ecg)
    assert pacs.http.post("/tools/lookup", content=patient["patient_id"]).json()
    system.http.post(f"/api/corrections/{correction['id']}/undo").raise_for_status()
    eventually(lambda: system.get("/api/studies", patient_id=ecg.PatientID)["items"])
    [back] = retrieve(system, ecg, tmp_path).values()
    assert (back.PatientID, back.PatientName) == (ecg.PatientID, ecg.PatientName)


def test_pacs_can_ask_us_for_a_commitment_as_well(system, pacs):
    ecg = store(system, Modality="OT")
    asked = {"DicomInstances": [[ecg.SOPClassUID, ecg.SOPInstanceUID]]}
    job = pacs.http.post("/modalities/CARDIOBUS/storage-commitment", json=asked).json()
    eventually(lambda: pacs.http.get(job["Path"]).json()["Status"] == "Success")


def test_old_commitment_is_renewed_and_what_the_pacs_lost_is_sent_again(system, pacs):
    ecg = committed(system, store(system))
    drop_from_pacs(pacs, ecg)
    with configured(system, commitment_lasts_hours=1e-9):
        eventually(lambda: post(system, "purge", ecg, dry_run=True).json()["unconfirmed"])
        assert post(system, "purge", ecg).json() == {
            "objects": 0,
            "bytes": 0,
            "unconfirmed": 1,
            "not_returned": 0,
        }
    assert committed(system, ecg).SOPInstanceUID in pacs.instance_uids()


def test_uid_with_two_versions_is_never_purged(system):
    ecg = committed(system, store(system))
    ecg.WaveformSequence[0].WaveformData = bytes(200)
    committed(system, Device(system, "CART").store(ecg))
    assert post(system, "purge", ecg).json()["objects"] == 0
    assert len(files_of(system, ecg)) == 2


def test_order_for_a_returning_patient_recalls_the_earlier_study(system):
    ecg, stranger = purged(system, store(system)), purged(system, store(system))
    order = {"patient_id": ecg.PatientID, "patient_name": "Example^Erika", "modality": "ECG"}
    system.http.post("/api/orders", json=order).raise_for_status()
    eventually(lambda: availability(system, ecg) == "ONLINE")
    assert availability(system, stranger) == "NEARLINE"


def test_verify_repairs_what_the_pacs_has_and_reports_the_rest(system):
    damaged, missing = committed(system, store(system)), committed(system, store(system))
    only_here = store(system, Modality="OT")
    [only_file], [damaged_file] = files_of(system, only_here), files_of(system, damaged)
    whole = only_file.read_bytes()
    for path in (only_file, damaged_file):
        path.write_bytes(path.read_bytes()[:-1] + b"\xee")
    files_of(system, missing)[0].unlink()
    stray, leftover, in_transit = (only_file.with_name(name) for name in ("a.dcm", "b.part", "c.part"))
    for path in (stray, leftover, in_transit):
        path.write_bytes(b"bytes")
    for path in (stray, leftover):
        os.utime(path, (0, 0))

    result = system.cli("archive", "verify", "--pace", "0", check=False)
    found = system.get("/api/longterm/verifications/latest")
    assert {(one["fault"], one["sop_instance_uid"], one["repaired"]) for one in found["findings"]} == {
        ("damaged", damaged.SOPInstanceUID, True),
        ("missing", missing.SOPInstanceUID, True),
        ("damaged", only_here.SOPInstanceUID, False),
        ("stray", "", False),
    }
    assert result.returncode == 1
    assert "Repaired: 2. Faults left: 2. Leftovers removed: 1." in result.stdout
    assert [path.exists() for path in (stray, leftover, in_transit)] == [True, False, True]
    assert [dcmread(*files_of(system, one)) for one in (damaged, missing)] == [damaged, missing]

    stray.unlink()
    only_file.write_bytes(whole)
    with configured(system, verify_every_days=1e-5):
        eventually(lambda: system.get("/api/longterm/verifications/latest")["id"] != found["id"])
    assert eventually(lambda: system.get("/api/longterm/verifications/latest")["finished_at"])
    assert system.get("/api/longterm/verifications/latest")["faults"] == 0


def test_purged_object_can_be_recalled_after_the_index_is_lost(system, tmp_path):
    if system.bus_name != "local":
        pytest.skip("The notes are files, so one kind of database is enough")
    ecg = purged(system, store(system))
    system.stop()
    for path in system.data_dir.glob("tables/archive.sqlite*"):
        path.unlink()
    system.start()
    system.cli("archive", "reindex")
    assert retrieve(system, ecg, tmp_path) == {ecg.SOPInstanceUID: ecg}


@pytest.mark.parametrize("limit", [{"purge_after_days": 0}, {"purge_above_percent": 0}], ids=["age", "disk"])
def test_limits_purge_only_what_is_committed_and_not_just_recalled(system, limit):
    recalled = purged(system, store(system))
    assert post(system, "recall", recalled).is_success
    only_here, safe = store(system, Modality="OT"), store(system)
    with configured(system, **limit):
        eventually(lambda: copy_of(system, safe)["purged"])
    eventually(lambda: post(system, "purge", dry_run=True).json()["objects"] == 0)
    assert [availability(system, one) for one in (only_here, recalled)] == ["ONLINE", "ONLINE"]

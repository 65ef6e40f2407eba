import csv
import io
import json
import secrets
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pydicom import Dataset
from pydicom.uid import ExplicitVRLittleEndian, SecondaryCaptureImageStorage, generate_uid
from pynetdicom import AE

from tests.support.waiting import eventually


def store(system, title, **attributes):
    picture = Dataset()
    picture.update(
        {name: generate_uid() for name in ("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID")}
    )
    picture.update({"SOPClassUID": SecondaryCaptureImageStorage, **attributes})
    picture.ensure_file_meta()
    picture.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    device = AE(title)
    device.add_requested_context(SecondaryCaptureImageStorage, ExplicitVRLittleEndian)
    association = device.associate(system.host, system.dicom_port, ae_title=system.ae_title)
    assert association.send_c_store(picture).Status == 0
    association.release()
    return picture.StudyInstanceUID


def stores(system, **wanted):
    return system.get("/api/audit", action="store", **wanted)["items"]


@pytest.fixture(scope="module")
def day(system):
    """One device stores a study for each of two patients who share an ID."""
    title, patient = f"CART{secrets.token_hex(3)}", f"=SUM({secrets.token_hex(4)})"
    studies = [store(system, title, PatientID=patient, IssuerOfPatientID=issuer) for issuer in ("A", "B")]
    eventually(lambda: len(stores(system, device=title)) == 2)
    return title, patient, studies


def test_entries_of_a_patient_come_newest_first(system, day):
    title, patient, studies = day
    found = stores(system, patient_id=patient)
    assert [entry["study_uids"] for entry in found] == [[studies[1]], [studies[0]]]
    assert (found[0]["actor"], found[0]["address"], found[0]["outcome"]) == (title, "127.0.0.1", "success")


def test_search_by_issuer_study_and_time(system, day):
    title, patient, studies = day
    later, earlier = stores(system, device=title)
    local = datetime.fromisoformat(later["time"]).astimezone(ZoneInfo("Europe/Berlin")).replace(tzinfo=None)

    assert stores(system, patient_id=patient, issuer="A") == [earlier]
    assert stores(system, study_instance_uid=studies[1]) == [later]
    assert stores(system, device=title, since=local.isoformat()) == [later]
    assert stores(system, device=title, until=later["time"]) == [earlier]
    assert stores(system, device=title, since=(local + timedelta(days=1)).date().isoformat()) == []
    assert stores(system, user=title) == stores(system, patient_id=patient[:-1]) == []


def test_reading_is_audited_and_so_is_reading_the_trail(system, day):
    _, _, studies = day
    system.get(f"/api/studies/{studies[0]}/dose")

    def actions():
        found = system.get("/api/audit", study_instance_uid=studies[0], user="admin token")["items"]
        return {entry["action"] for entry in found}

    eventually(lambda: actions() >= {"GET /api/studies/{uid}/dose", "GET /api/audit"})


def test_device_has_a_last_contact(system, day):
    (contact,) = (each for each in system.get("/api/callers")["contacts"] if each["actor"] == day[0])
    assert (contact["action"], contact["address"]) == ("store", "127.0.0.1")


def test_export_holds_every_match_and_no_formula(system, day, tmp_path):
    title, patient, _ = day
    system.cli("audit", "export", "--device", title, "-o", tmp_path / "trail.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "trail.csv").read_text("utf-8-sig"))))
    lines = system.http.get("/api/audit/export", params={"device": title, "format": "jsonl", "limit": 1}).text

    assert [row["patients"] for row in rows] == [f"'{patient}^^^B", f"'{patient}^^^A"]
    assert [json.loads(line) for line in lines.splitlines()] == stores(system, device=title)


def test_commands_search_and_verify(system, day):
    title, patient, _ = day
    assert system.cli("audit", "search", "--patient-id", patient).stdout.count(title) == 2
    head = system.cli_json("audit", "verify")["head"]
    assert system.get("/api/audit/verify", expect=head)["intact"]

    failed = system.cli("audit", "verify", "--expect", f"1:{'a' * 64}", check=False)
    assert (failed.returncode, "BROKEN" in failed.stdout) == (1, True)


@pytest.mark.parametrize(
    "wanted", [{"since": "last week"}, {"until": "0001-01-01"}, {"limit": 0}, {"outcome": "x"}]
)
def test_bad_filter_is_refused(system, wanted):
    assert system.http.get("/api/audit", params=wanted).status_code == 422

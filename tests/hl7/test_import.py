"""`cardiobus orders import` against a running system."""

import json

import pytest
from pydicom import Dataset, dcmwrite

from tests.hl7 import CONFIG  # noqa: F401
from tests.hl7.hospital import accepted, logged, order, orders_of, unique
from tests.support.samples import run_tool, sample

# The command reads the files, so only the dry run's rolling back depends on the database.
on_one_bus = pytest.mark.parametrize("bus", ["local"], indirect=True)


def imported(system, *arguments):
    result = system.cli("orders", "import", "--json", *arguments, check=False)
    report = json.loads(result.stdout)
    assert result.returncode == bool(report["errors"])
    return report


def counts(report):
    return {
        name: n for name in ("created", "changed", "unchanged", "ignored", "failed") if (n := report[name])
    }


def write_item(file, patient_id, step_id, **keywords):
    item, step = Dataset(), Dataset()
    step.update({"Modality": "ECG", "ScheduledProcedureStepID": step_id})
    item.update({"PatientID": patient_id, "ScheduledProcedureStepSequence": [step], **keywords})
    item.private_block(0x0041, "SITE", create=True).add_new(1, "LO", "kept")
    dcmwrite(file, item, implicit_vr=False, little_endian=True)


@on_one_bus
def test_a_folder_of_dcmtk_files_is_imported_once(system, tmp_path):
    for dump in sample("worklist").glob("dcmtk_wklist*.dump"):
        run_tool("dump2dcm", "-g", dump, tmp_path / f"{dump.stem}.wl")
    (tmp_path / "lockfile").touch()
    assert counts(imported(system, tmp_path)) == {"created": 10}
    assert counts(imported(system, tmp_path)) == {"unchanged": 10}
    keys = ["-k", "AccessionNumber=00000", "-k", "MedicalAlerts", "-k", "ScheduledProcedureStepSequence"]
    answer = run_tool(
        "findscu", "-v", "-W", "-aec", system.ae_title, *keys, system.host, system.dicom_port
    ).stdout
    assert all(kept in answer for kept in ("METASTASIS", "BARIUMSULFAT", "AA32\\AA33"))


@on_one_bus
def test_files_of_one_study_are_its_steps_and_a_broken_one_is_named(system, tmp_path):
    patient = unique()
    for step in "AB":
        write_item(tmp_path / f"{step}.wl", patient, step, AccessionNumber=patient)
    (tmp_path / "cut.wl").write_bytes((tmp_path / "A.wl").read_bytes()[:-3])
    report = imported(system, tmp_path, tmp_path / "absent.wl")
    assert [error["place"].rpartition("/")[2] for error in report["errors"]] == ["cut.wl", "absent.wl"]
    (found,) = orders_of(system, patient)
    assert [step["id"] for step in found["steps"]] == ["A", "B"]
    assert system.get(f"/api/orders/{found['study_instance_uid']}")["attributes"]["00411001"]["Value"] == [
        "kept"
    ]


def test_a_sheet_is_tried_dry_and_then_imported(system, tmp_path):
    patient, taken = unique(), unique()
    accepted(system, order(taken, unique()))
    sheet = tmp_path / "monday.csv"
    rows = [
        f"{patient};Müller, Zoë;93015;14.03.2030 09:05",
        f"{patient};;LAB7;",
        f"{taken};Other, Otto;;",
        ";x;;",
    ]
    sheet.write_text("\r\n".join(["Ward 3", "MRN;NAME;Code;Start", *rows]), encoding="utf-16")
    expected = {"created": 1, "ignored": 1, "failed": 2}
    assert counts(imported(system, "--dry-run", sheet)) == expected
    assert orders_of(system, patient) == []

    result = system.cli("orders", "import", sheet, check=False)
    assert (result.returncode, result.stdout) == (1, "1 created, 1 ignored, 2 failed.\n")
    assert "monday.csv, row 5: That ID belongs to Example, Erika" in result.stderr
    assert counts(imported(system, sheet)) == {"unchanged": 1, "ignored": 1, "failed": 2}
    (found,) = orders_of(system, patient)
    assert (found["patient_name"], found["start"]) == ("Müller^Zoë", "2030-03-14T09:05:00")
    assert found["steps"][0]["stations"] == ["STRESS1"]


@on_one_bus
@pytest.mark.parametrize("dry_run", [False, True])
def test_a_file_of_hl7_goes_the_way_of_the_feed(system, tmp_path, dry_run):
    patient, placer = unique(), unique()
    file = tmp_path / "messages.txt"
    file.write_text(order(patient, placer) + order(patient, placer, "CA") + order(patient, "", "CA"))
    report = imported(system, file, *["--dry-run"] * dry_run)
    assert counts(report) == {"created": 1, "changed": 1, "failed": 1}
    assert report["errors"][0]["place"].endswith("message 3")
    assert [one["status"] for one in orders_of(system, patient)] == ([] if dry_run else ["cancelled"])
    assert len(logged(system, patient)) == (0 if dry_run else 3)

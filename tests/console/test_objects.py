"""ECGs and reports, from a device's store to the HTTP answer."""

import io

import numpy as np
import pydicom
import pytest
from PIL import Image

from tests.console import CONFIG  # noqa: F401
from tests.console.objects import renewed, report, resting_ecg, store, two_page_pdf
from tests.support.samples import sample
from tests.support.waiting import eventually

SYNTAXES = {"implicit": ("+ti", "-xi"), "big endian": ("+tb", "-xb"), "deflated": ("+td", "-xd")}


def microvolts(group):
    return np.array([lead["microvolts"] for lead in group["leads"]], float)


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_values_are_the_same_in_every_transfer_syntax(system, tmp_path, syntax):
    dataset = resting_ecg("ECG-1")
    answer = system.get(f"/api/instances/{store(system, tmp_path, dataset, SYNTAXES[syntax])}/ecg")
    assert np.array_equal(microvolts(answer["groups"][0]), dataset.waveform_array(0).T)
    assert answer["statements"] == ["RITMO SINUSALE", "ECG NORMALE"]


@pytest.mark.parametrize(("name", "factor"), [("ge_maclab_test_ecg", 1000), ("ecgtoolkit_Example", 1)])
def test_other_makers_recordings_are_read_and_drawn(system, tmp_path, name, factor):
    dataset = renewed(pydicom.dcmread(sample(f"ecg/{name}.dcm")), "ECG-2")
    path = f"/api/instances/{store(system, tmp_path, dataset)}/ecg"
    assert np.allclose(microvolts(system.get(path)["groups"][0]), dataset.waveform_array(0).T * factor)
    assert system.http.get(f"{path}.svg", params={"layout": "12x1"}).text.count('class="trace"') == 12
    assert system.http.get(f"{path}.pdf").content.startswith(b"%PDF-")


def test_drawing_shows_the_corrected_patient(system, tmp_path):
    dataset = resting_ecg("ECG-UNKNOWN", PatientName="Unknown")
    path = f"/api/instances/{store(system, tmp_path, dataset)}/ecg.svg"
    order = {"patient_id": "ECG-3", "patient_name": "Found, Frida", "modality": "ECG"}
    link = {
        "uid": dataset.StudyInstanceUID,
        "order_uid": system.http.post("/api/orders", json=order).json()["study_instance_uid"],
    }
    eventually(lambda: system.http.post("/assign", data=link).status_code == 303)
    eventually(lambda: "Found, Frida" in system.http.get(path).text)
    assert "ECG-UNKNOWN" not in system.http.get(path).text


def test_damaged_file_is_not_drawn(system, tmp_path):
    uid = store(system, tmp_path, dataset := resting_ecg("ECG-4"))
    stored = system.get(f"/api/studies/{dataset.StudyInstanceUID}/instances")["items"][0]["file"]["path"]
    file = system.data_dir / stored
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 0x40
    file.chmod(0o600)
    file.write_bytes(content)
    answer = system.http.get(f"/api/instances/{uid}/ecg.svg")
    assert (answer.status_code, "damaged" in answer.text) == (500, True)


def test_what_cannot_be_shown_says_why(system, tmp_path):
    ecg = store(system, tmp_path, resting_ecg("ECG-5"))
    markup = store(system, tmp_path, report("ECG-5", b"<script>alert(1)</script> "))
    cut = store(system, tmp_path, report("ECG-5", two_page_pdf()[:200]))
    for path, status, cause in (
        ("1.2.3/ecg", 404, "no such"),
        (f"{ecg}/ecg.svg?page=3", 404, "has 2"),
        (f"{ecg}/ecg.svg?layout=6x2", 422, "12x1"),
        (f"{markup}/ecg", 422, "no waveform"),
        (f"{markup}/report.pdf", 422, "no PDF"),
        (f"{cut}/report.png", 422, "damaged"),
    ):
        answer = system.http.get(f"/api/instances/{path}")
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), path


def test_report_is_shown_as_pictures_and_only_ever_downloaded(system, tmp_path):
    pdf = two_page_pdf()
    uid = store(system, tmp_path, report("ECG-6", pdf))
    download = system.http.get(f"/api/instances/{uid}/report.pdf")
    assert download.content == pdf
    assert download.headers["Content-Disposition"].startswith("attachment")
    picture = system.http.get(f"/api/instances/{uid}/report.png", params={"page": 2, "size": 100}).content
    assert Image.open(io.BytesIO(picture)).getpixel((30, 50)) == (0, 0, 255)


def test_previous_ecg_is_the_same_patients_latest_earlier_one(system, tmp_path):
    def recorded(patient_id, year, **more):
        return store(
            system, tmp_path, resting_ecg(patient_id, AcquisitionDateTime=f"{year}0101080000", **more)
        )

    def drawn(uid, **parameters):
        return system.http.get("/object", params={"uid": uid, **parameters}).text

    _, previous, shown, _ = (recorded("ECG-7", year) for year in (2020, 2021, 2023, 2024))
    stranger = recorded("ECG-7", 2022, IssuerOfPatientID="ELSEWHERE")
    assert f"{previous}/ecg.svg" in drawn(shown)
    assert drawn(shown).count("/ecg.svg") == 2
    assert f"{stranger}/ecg.svg" not in drawn(shown, beside=stranger)
    recorded("", 2020)
    assert drawn(recorded("", 2021)).count("/ecg.svg") == 1

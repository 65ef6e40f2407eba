"""What the emulators record is valid DICOM and physically plausible."""

import shutil
import subprocess

import numpy as np
import pytest
from pydicom import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

from cardiobus_modality.catalogue import EMULATORS
from cardiobus_modality.datasets import code, dataset
from cardiobus_modality.devices.cardiosoft_protocols import PROTOCOLS
from cardiobus_modality.exam import typed_in
from cardiobus_modality.station import Station


def scheduled(scheme="CSO_STRESS", value="CSO_BRUCE"):
    item = typed_in("P1", "Müller^Zoë^Anna^Dr.")
    item.RequestedProcedureID = "RP1"
    item.RequestedProcedureDescription = "Test"
    item.ScheduledProcedureStepSequence = [
        dataset(ScheduledProcedureStepID="S1", ScheduledProtocolCodeSequence=[code(value, scheme, "Test")])
    ]
    return item


def recorded(name, item=None, **options):
    device = EMULATORS[name](Station("DEVICE", None, None, None, None))
    vars(device).update(frame_size=64, **options)
    exam = device.open_exam(item or scheduled())
    device.acquire(exam)
    for each in exam.objects:
        each.file_meta = FileMetaDataset()
        each.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    return exam.objects


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="dicom3tools is not installed")
@pytest.mark.parametrize("item", [scheduled(), typed_in()], ids=["scheduled", "unscheduled"])
@pytest.mark.parametrize(
    ("name", "options"),
    [(name, {}) for name in ("maclink", "cardiosoft", "ge-xray", "philips-inturis", "ultrasound")]
    + [("cardiosoft", {"fifteen_leads": True})],
)
def test_objects_pass_dciodvfy(name, options, item, tmp_path):
    for each in {each.SOPClassUID: each for each in recorded(name, item, **options)}.values():
        each.save_as(tmp_path / "object.dcm", enforce_file_format=True)
        found = subprocess.run(["dciodvfy", tmp_path / "object.dcm"], capture_output=True, errors="replace")
        assert [line for line in found.stderr.splitlines() if "Error" in line] == []


@pytest.mark.parametrize(("name", "microvolts_per_unit"), [("maclink", 1000), ("cardiosoft", 1)])
def test_an_ecg_is_about_a_millivolt_high_and_obeys_einthoven(name, microvolts_per_unit):
    leads = recorded(name)[0].waveform_array(0).T * microvolts_per_unit
    assert leads.shape == (12, 5000)
    assert 700 < leads[1].max() < 1600
    assert np.abs(leads[0] + leads[2] - leads[1]).max() < 8


def test_the_stated_heart_rate_is_that_of_the_signal():
    (ecg,) = recorded("maclink")
    rate = next(each.NumericValue for each in ecg.WaveformAnnotationSequence if "NumericValue" in each)
    beats = np.flatnonzero(np.diff((ecg.waveform_array(0)[:, 1] > 0.6).astype(int)) == 1)
    assert 60 * 500 / np.diff(beats).mean() == pytest.approx(float(rate), abs=3)


@pytest.mark.parametrize(
    ("scheme", "value", "strips"),
    [
        ("CSO_STRESS", "CSO_BRUCE", 6),
        ("CSO_ESPIRO", "CSO_E_STD.FRANCE", 6),
        ("CSO_ESPIRO", "CSO_TRM_UNKNOWN", 6),
        ("CSO_ECG", "CSO_ECG", 0),
        ("CSO_ABP", "CSO_ABP", 0),
        ("CSO_SPI", "CSO_SPI", 0),
    ],
)
def test_cardiosofts_protocol_code_chooses_the_test(scheme, value, strips):
    *waveforms, report = recorded("cardiosoft", scheduled(scheme, value))
    assert len(waveforms) == strips
    assert report.EncapsulatedDocument.startswith(b"%PDF")
    assert report.PerformedProtocolCodeSequence[0].CodeValue == value
    assert report.PatientName == "Müller^Zoë"


def test_cardiosoft_knows_all_49_protocol_codes():
    assert len({(each.scheme, each.value) for each in PROTOCOLS}) == 49


@pytest.mark.parametrize("name", ["ge-xray", "ultrasound"])
def test_a_cine_run_moves(name):
    frames = recorded(name)[0].pixel_array.astype(int)
    assert np.abs(frames[0] - frames[10]).max() > 40

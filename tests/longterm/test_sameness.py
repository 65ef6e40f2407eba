import shutil
import subprocess
from pathlib import Path

import pytest
from pydicom import dcmread, uid
from pydicom.data import get_charset_files, get_testdata_file

from cardiobus.dicom.attributes import build, text
from cardiobus.dicom.outgoing import Outgoing, file_chunks
from cardiobus_archive.longterm.sameness import likeness_of, matches

needs_dcmtk = pytest.mark.skipif(not shutil.which("dcmconv"), reason="DCMTK is not installed")
ECG, CT = (Path(get_testdata_file(name)) for name in ("waveform_ecg.dcm", "CT_small.dcm"))


def changed(path, folder, change):
    dataset = dcmread(path)
    change(dataset)
    dataset.save_as(folder / "changed.dcm")
    return folder / "changed.dcm"


@needs_dcmtk
@pytest.mark.parametrize(
    "path", [ECG, CT, Path(get_testdata_file("test-SR.dcm"))], ids=lambda path: path.name
)
@pytest.mark.parametrize("options", ["+ti", "+tb +g", "+te -e", "+td", "+ti -e +g"])
def test_object_is_known_again_in_any_encoding(tmp_path, path, options):
    subprocess.run(["dcmconv", *options.split(), path, tmp_path / "out.dcm"], check=True)
    assert matches(tmp_path / "out.dcm", likeness_of(Outgoing(path), tmp_path))


@needs_dcmtk
def test_lossless_compression_keeps_the_object(tmp_path):
    subprocess.run(["dcmcrle", CT, tmp_path / "out.dcm"], check=True)
    assert matches(tmp_path / "out.dcm", likeness_of(Outgoing(CT), tmp_path))


@pytest.mark.parametrize("name", ["MR_small_RLE.dcm", "SC_rgb_jpeg_dcmtk.dcm"])
def test_object_that_we_had_to_decompress_is_known_again(tmp_path, name):
    item = Outgoing(Path(get_testdata_file(name)))
    (tmp_path / "out.dcm").write_bytes(b"".join(file_chunks(item, uid.ImplicitVRLittleEndian)))
    assert matches(tmp_path / "out.dcm", likeness_of(item, tmp_path))


def test_corrected_object_is_known_again_and_its_recorded_name_is_kept(tmp_path):
    item = Outgoing(Path(get_charset_files("chrGerm.dcm")[0]), build(PatientName="Иванов", StudyID="9"))
    likeness = likeness_of(item, tmp_path)
    (tmp_path / "out.dcm").write_bytes(b"".join(file_chunks(item, uid.ImplicitVRLittleEndian)))
    assert matches(tmp_path / "out.dcm", likeness)
    assert text(likeness.recorded, "PatientName") == "Äneas^Rüdiger"


def test_attributes_that_a_pacs_adds_or_updates_make_no_difference(tmp_path):
    def coerce(dataset):
        dataset.PatientName = "Married^Name"
        dataset.private_block(0x7777, "PACS", create=True).add_new(1, "LO", "seen")

    assert matches(changed(ECG, tmp_path, coerce), likeness_of(Outgoing(ECG), tmp_path))


def flip_a_sample(dataset):
    group = dataset.WaveformSequence[0]
    group.WaveformData = bytes([group.WaveformData[0] ^ 1]) + group.WaveformData[1:]


@pytest.mark.parametrize(
    ("path", "change"),
    [
        (ECG, flip_a_sample),
        (ECG, lambda dataset: dataset.WaveformAnnotationSequence.pop()),
        (ECG, lambda dataset: setattr(dataset, "StudyInstanceUID", "1.2.3")),
        (CT, lambda dataset: setattr(dataset, "PixelData", dataset.PixelData[::-1])),
        (CT, lambda dataset: delattr(dataset, "PixelData")),
        (CT, lambda dataset: dataset.remove_private_tags()),
    ],
)
def test_any_change_to_the_recording_is_noticed(tmp_path, path, change):
    assert not matches(changed(path, tmp_path, change), likeness_of(Outgoing(path), tmp_path))

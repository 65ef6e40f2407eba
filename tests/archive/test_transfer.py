import json
import zipfile

import numpy as np
import pytest
from pydicom import uid

from tests.archive import peers
from tests.archive.peers import download, upload
from tests.archive.samples import changed, content, file_bytes, fresh, make_object, read, sample, saved

CONFIG = peers.CONFIG
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_import_takes_a_folder_as_another_archive_left_it(system, tmp_path):
    whole, bare = make_object(), make_object(uid.ImplicitVRLittleEndian)
    (tmp_path / "Patiënt 1").mkdir()
    saved(whole, tmp_path / "Patiënt 1" / "IM0001")
    (tmp_path / "Patiënt 1" / "loop").symlink_to(tmp_path)
    data = file_bytes(bare)
    (tmp_path / "bare").write_bytes(data[data.index(b"\x08\x00\x16\x00") :])
    (tmp_path / "DICOMDIR").write_bytes(sample("dicomdirtests/DICOMDIR").read_bytes())
    (tmp_path / "README.TXT").write_text("Viewer on disc")
    (tmp_path / "cut.dcm").write_bytes(file_bytes(make_object())[:-5])

    result = system.cli("archive", "import", tmp_path, "--json", check=False)
    assert result.stdout, result.stderr
    report = json.loads(result.stdout)
    assert (result.returncode, report["stored"], len(report["skipped"])) == (1, 2, 2)
    assert "cut short" in report["failed"][str(tmp_path / "cut.dcm")]
    assert [download(system, each.SOPInstanceUID) for each in (whole, bare)] == [whole, bare]
    assert download(system, bare.SOPInstanceUID).file_meta.MediaStorageSOPInstanceUID == bare.SOPInstanceUID

    (tmp_path / "cut.dcm").unlink()
    assert system.cli("archive", "import", tmp_path).stdout.startswith("2 stored")
    assert len(peers.versions(system, whole)) == 1


def test_export_writes_a_folder_or_a_zip(system, tmp_path):
    image = fresh(sample("MR_small_RLE.dcm"))
    odd = changed(image, SOPInstanceUID=f"..{image.SOPInstanceUID[-20:]} x")
    upload(system, image, odd)

    names = system.cli_json("archive", "export", image.StudyInstanceUID, tmp_path / "out")["files"]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == sorted(names)
    assert [content(read(tmp_path / "out" / name)) for name in names] == [content(image), content(odd)]

    upload(system, make_object(StudyInstanceUID=image.StudyInstanceUID))
    export = "archive", "export", image.StudyInstanceUID, tmp_path / "out.zip", "--uncompressed"
    assert "Name one with --patient-id" in system.cli(*export, check=False).stderr
    system.cli(*export, "--patient-id", image.PatientID)
    assert zipfile.ZipFile(tmp_path / "out.zip").namelist() == names
    plain = read(zipfile.ZipFile(tmp_path / "out.zip").read(names[0]))
    assert plain.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian
    assert np.array_equal(plain.pixel_array, image.pixel_array)


def test_export_of_an_unknown_study_fails_and_writes_nothing(system, tmp_path):
    result = system.cli("archive", "export", "1.2.3", tmp_path / "out.zip", check=False)
    assert result.returncode
    assert "no such study" in result.stderr
    assert not list(tmp_path.iterdir())

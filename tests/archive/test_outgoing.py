import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate
from pydicom.pixels import pixel_array

from cardiobus.dicom.attributes import build
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.frames import DECODABLE
from cardiobus.dicom.outgoing import (
    UNCOMPRESSED,
    Outgoing,
    choose_syntax,
    dataset_chunks,
    file_chunks,
    prepared_file,
)
from cardiobus.dicom.part10 import FileMeta, write_meta
from tests.archive.samples import PYDICOM_DATA, content, make_object, read, sample, saved, storable_samples
from tests.support.samples import run_tool

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PIXEL_DATA = 0x7FE00010
PIXEL_DESCRIPTION = {PIXEL_DATA, 0x00280004, 0x00280006, 0x00282110}
WHEN = datetime(2024, 3, 1, 9, 30, tzinfo=UTC)
TWELVE_BIT = {"JPEG-lossy.dcm", "JPGExtended.dcm"}
# Its codestream was overwritten on purpose, to test parsers.
UNDECODABLE = {"JPEG2000-embedded-sequence-delimiter.dcm"}


def syntax_of(path):
    return read(path).file_meta.get("TransferSyntaxUID")


def sent(path, syntax, **overlay):
    return read(b"".join(file_chunks(Outgoing(path, build(**overlay), WHEN), syntax)))


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@named([path for path in storable_samples() if path.suffix and syntax_of(path) not in DECODABLE])
def test_re_encoding_keeps_every_value(path):
    original = read(path)
    for syntax in UNCOMPRESSED:
        result = sent(path, syntax)
        assert result.file_meta.TransferSyntaxUID == syntax
        # Implicit VR cannot say what a private element is, and words change with the byte order.
        apart = {
            element.tag
            for element in original.iterall()
            if (element.is_private and syntax in (uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian))
            or (element.VR == "OW" and result.original_encoding[1] != original.original_encoding[1])
        }
        assert content(result, apart) == content(original, apart)
        if "PixelData" in original and path.name != "badVR.dcm":
            assert np.array_equal(result.pixel_array, original.pixel_array)


@named(
    [p for p in storable_samples() if syntax_of(p) in DECODABLE and p.name not in TWELVE_BIT | UNDECODABLE]
)
def test_decompression_gives_the_pixels_that_pydicom_sees(path):
    original = read(path)
    plugin = "pillow" if syntax_of(path) == uid.JPEGBaseline8Bit else ""
    plugin = "pylibjpeg" if syntax_of(path) in uid.JPEG2000TransferSyntaxes else plugin
    result = sent(path, uid.ExplicitVRLittleEndian)
    assert np.array_equal(result.pixel_array, pixel_array(original, decoding_plugin=plugin))
    assert content(result, PIXEL_DESCRIPTION) == content(original, PIXEL_DESCRIPTION)


def test_twelve_bit_jpeg_decodes_as_dcmtk_decodes_it(tmp_path):
    run_tool("dcmdjpeg", sample("JPGExtended.dcm"), tmp_path / "plain.dcm")
    result = sent(sample("JPGExtended.dcm"), uid.ImplicitVRLittleEndian)
    assert np.array_equal(result.pixel_array, read(tmp_path / "plain.dcm").pixel_array)


def test_damaged_jpeg_is_an_error_and_the_next_object_still_decodes(tmp_path):
    dataset = read(sample("SC_rgb_jpeg_gdcm.dcm"))
    dataset.PixelData = encapsulate([b"\xff\xd8\xff\xc3" + bytes(range(200))])
    with pytest.raises(MalformedObject, match="cannot be decoded"):
        sent(saved(dataset, tmp_path / "bad.dcm"), uid.ExplicitVRLittleEndian)
    assert sent(sample("SC_rgb_jpeg_gdcm.dcm"), uid.ExplicitVRLittleEndian).pixel_array.shape == (100, 100, 3)


def test_stored_syntax_is_preferred_and_nothing_is_compressed():
    assert choose_syntax(uid.RLELossless, [uid.ImplicitVRLittleEndian, uid.RLELossless]) == uid.RLELossless
    assert choose_syntax(uid.RLELossless, UNCOMPRESSED[::-1]) == uid.ExplicitVRLittleEndian
    assert choose_syntax(uid.ExplicitVRLittleEndian, [uid.JPEGBaseline8Bit]) is None
    assert choose_syntax(uid.MPEG2MPML, UNCOMPRESSED) is None


def test_an_overlay_that_changes_nothing_sends_the_stored_file(tmp_path):
    path = sample("CT_small.dcm")
    item = Outgoing(path, build(PatientID=read(path).PatientID, IssuerOfPatientID=""))
    with prepared_file(item, uid.ExplicitVRLittleEndian, tmp_path) as ready:
        assert ready == path


def test_a_converted_file_is_removed_after_use(tmp_path):
    with prepared_file(Outgoing(sample("CT_small.dcm")), uid.ImplicitVRLittleEndian, tmp_path) as ready:
        assert read(ready).file_meta.TransferSyntaxUID == uid.ImplicitVRLittleEndian
    assert not list(tmp_path.iterdir())


def test_correction_keeps_old_values_and_compressed_pixels():
    path = sample("MR_small_jp2klossless.dcm")
    original = read(path)
    result = sent(path, uid.JPEG2000Lossless, PatientID="NEW", PatientSex=original.PatientSex)
    record = result.OriginalAttributesSequence[0]
    assert result.PatientID == "NEW"
    assert content(record.ModifiedAttributesSequence[0]) == {0x00100020: original.PatientID}
    assert record.AttributeModificationDateTime == "20240301093000+0000"
    assert result.PixelData == original.PixelData


def test_a_second_correction_adds_to_the_history(tmp_path):
    once = saved(sent(sample("CT_small.dcm"), uid.ExplicitVRLittleEndian, PatientID="A"), tmp_path / "a.dcm")
    twice = sent(once, uid.ExplicitVRBigEndian, PatientID="B")
    old = [record.ModifiedAttributesSequence[0].PatientID for record in twice.OriginalAttributesSequence]
    assert old == ["1CT1", "A"]


@pytest.mark.parametrize(("name", "charset"), [("Müller^Zoë", "ISO_IR 100"), ("Łęcka^Żaneta", "ISO_IR 192")])
@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian])
def test_character_set_widens_only_when_the_name_needs_it(tmp_path, name, charset, syntax):
    code = Dataset()
    code.CodeMeaning = "Échographie"
    dataset = make_object(
        syntax, SpecificCharacterSet="ISO_IR 100", PatientName="Märchen^Änne", ProcedureCodeSequence=[code]
    )
    result = sent(saved(dataset, tmp_path / "a.dcm"), syntax, PatientName=name)
    assert (result.SpecificCharacterSet, result.PatientName) == (charset, name)
    assert result.ProcedureCodeSequence[0].CodeMeaning == "Échographie"
    assert result.OriginalAttributesSequence[0].ModifiedAttributesSequence[0].PatientName == "Märchen^Änne"


@named([path for path in storable_samples() if path.parent == PYDICOM_DATA / "charset_files"])
@pytest.mark.parametrize("accession", ["A1", "Ż1"])
def test_text_in_every_character_set_survives_a_correction(path, accession):
    result = sent(path, uid.ExplicitVRLittleEndian, AccessionNumber=accession)
    changed = {0x00080005, 0x00080050, 0x04000561}
    assert result.AccessionNumber == accession
    assert content(result, changed) == content(read(path), changed)


def test_memory_does_not_grow_with_the_object(tmp_path):
    path = saved(make_object(), tmp_path / "large.dcm")
    with path.open("ab") as file:
        file.write(b"\xe0\x7f\x10\x00OW\0\0" + (200 << 20).to_bytes(4, "little"))
        file.truncate(file.tell() + (200 << 20))
    tracemalloc.start()
    size = sum(map(len, file_chunks(Outgoing(path, build(PatientID="B")), uid.ExplicitVRBigEndian)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size > 200 << 20
    assert peak < 16 << 20


def as_c_store_carries_it(path, syntax, tmp_path):
    data = b"".join(dataset_chunks(Outgoing(path), syntax))
    assert len(data) % 2 == 0
    (tmp_path / "sent.dcm").write_bytes(write_meta(FileMeta(syntax)) + data)
    run_tool("dcmdump", tmp_path / "sent.dcm")
    return read(tmp_path / "sent.dcm")


@pytest.mark.parametrize("name", ["image_dfl.dcm", "SC_rgb_jpeg.dcm"])
def test_ill_encoded_samples_go_out_so_that_dcmtk_reads_them(tmp_path, name):
    path = sample(name)
    assert content(as_c_store_carries_it(path, syntax_of(path), tmp_path)) == content(read(path))


def test_a_value_of_odd_length_is_padded(tmp_path):
    path = saved(make_object(), tmp_path / "odd.dcm")
    path.write_bytes(path.read_bytes() + b"\x20\0\0\x40LT\3\0odd")
    assert as_c_store_carries_it(path, uid.ExplicitVRLittleEndian, tmp_path).ImageComments == "odd"


@pytest.mark.parametrize("inner", UNCOMPRESSED[:2] + UNCOMPRESSED[3:])
def test_a_private_syntax_is_corrected_in_the_encoding_it_has(tmp_path, inner):
    dataset = b"".join(dataset_chunks(Outgoing(sample("CT_small.dcm")), inner))
    (tmp_path / "private.dcm").write_bytes(write_meta(FileMeta("2.25.7")) + dataset)
    corrected = b"".join(dataset_chunks(Outgoing(tmp_path / "private.dcm", build(PatientID="B")), "2.25.7"))
    result = read(write_meta(FileMeta(inner)) + corrected)
    assert result.PatientID == "B"
    assert np.array_equal(result.pixel_array, read(sample("CT_small.dcm")).pixel_array)

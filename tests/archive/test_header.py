import contextlib
import io
import struct
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import uid
from pydicom.encaps import encapsulate

from cardiobus.dicom import elements, part10, skipping
from cardiobus.dicom.attributes import text
from cardiobus.dicom.decoding import MAX_DEPTH
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.header import read_header, read_metadata, tag_numbers
from tests.archive.samples import CUT_SHORT, file_bytes, make_object, nested, read, sample, storable_samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KEYWORDS = ["SOPInstanceUID", "PatientName", "PatientID", "StudyInstanceUID", "Modality"]
TAGS = tag_numbers(KEYWORDS)


def header_of(tmp_path, data):
    (tmp_path / "object").write_bytes(data)
    return read_header(tmp_path / "object", TAGS)


def test_every_sample_reads_as_pydicom_reads_it():
    for path in storable_samples():
        header, dataset = read_header(path, TAGS), read(path)
        for keyword in KEYWORDS:
            assert text(header.attributes, keyword) == str(dataset.get(keyword) or ""), path.name
        assert text(read_metadata(path)[0], "SOPInstanceUID") == dataset.SOPInstanceUID


@pytest.mark.parametrize("name", sorted(CUT_SHORT))
def test_a_file_cut_short_is_refused(name):
    with pytest.raises(MalformedObject, match="cut short"):
        read_header(sample(name), TAGS)


@pytest.mark.parametrize("data", [b"", b"just some text" * 20])
def test_other_files_are_refused(tmp_path, data):
    with pytest.raises(MalformedObject, match="Not a DICOM file"):
        header_of(tmp_path, data)


@pytest.mark.parametrize("defined", [True, False])
def test_nesting_is_limited(tmp_path, defined):
    start = file_bytes(make_object(PatientID="7"))
    allowed = header_of(tmp_path, start + nested(MAX_DEPTH, defined=defined))
    assert text(allowed.attributes, "PatientID") == "7"
    for depth in (2000,) if defined else (MAX_DEPTH + 1, MAX_DEPTH + 2, 2000):
        with pytest.raises(MalformedObject, match="nested more than"):
            header_of(tmp_path, start + nested(depth, defined=defined))


def test_a_deflate_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(part10, "INFLATED_BYTES_ALLOWED", 4 << 20)
    meta = part10.write_meta(part10.FileMeta(uid.DeflatedExplicitVRLittleEndian))
    with pytest.raises(MalformedObject, match="grows past 4 MiB"):
        header_of(tmp_path, meta + zlib.compress(bytes(16 << 20), wbits=-15))


def test_padding_after_the_dataset_is_passed_over(tmp_path):
    header = header_of(tmp_path, file_bytes(make_object(PatientID="7")) + bytes(501))
    assert text(header.attributes, "PatientID") == "7"


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["rtplan.dcm", "test-SR.dcm", "image_dfl.dcm"]),
    st.integers(128, 2500),
    st.binary(max_size=6),
)
def test_damage_anywhere_is_either_read_or_named(tmp_path_factory, name, offset, junk):
    data = sample(name).read_bytes()
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(data[:offset] + junk + data[offset + len(junk) :])
    with contextlib.suppress(MalformedObject):
        assert set(read_header(path, TAGS).attributes) <= {f"{tag:08X}" for tag in {*TAGS, 0x00080005}}
        read_metadata(path)


def test_nesting_through_sequences_of_unknown_vr_is_limited(tmp_path):
    opening = struct.pack("<HH2sHiHHi", 0x0041, 0x1001, b"UN", 0, -1, 0xFFFE, 0xE000, -1)
    inside = struct.pack("<HHiHHi", 0x0041, 0x1001, -1, 0xFFFE, 0xE000, -1)
    with pytest.raises(MalformedObject, match="nested more than"):
        header_of(tmp_path, file_bytes(make_object()) + opening + inside * 5000)


def test_a_file_cut_anywhere_inside_an_open_sequence_is_refused(tmp_path):
    start, tail = file_bytes(make_object()), nested(3, defined=False)
    for length in range(8, len(tail)):
        with pytest.raises(MalformedObject, match="cut short"):
            header_of(tmp_path, start + tail[:length])


def test_endless_tiny_elements_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(elements, "MAX_ELEMENTS", 1000)
    opening = nested(1, defined=False)[:20]
    with pytest.raises(MalformedObject, match="1,000 elements"):
        header_of(tmp_path, file_bytes(make_object()) + opening + b"\x41\0\1\x10SH\0\0" * 5000)


def test_compressed_frames_are_not_mistaken_for_elements(tmp_path, monkeypatch):
    monkeypatch.setattr(elements, "MAX_ELEMENTS", 1000)
    dataset = make_object(
        uid.RLELossless, PatientID="7", BitsAllocated=8, PixelData=encapsulate([bytes(9000)] * 200)
    )
    assert text(header_of(tmp_path, file_bytes(dataset)).attributes, "PatientID") == "7"


def open_sequence(items):
    inside = b"".join(b"\xfe\xff\0\xe0\xff\xff\xff\xff" + item + b"\xfe\xff\r\xe0\0\0\0\0" for item in items)
    return b"\x41\0\2\x10SQ\0\0\xff\xff\xff\xff" + inside + b"\xfe\xff\xdd\xe0\0\0\0\0"


def sequences_of(parts):
    return st.lists(st.lists(parts, max_size=4).map(b"".join), max_size=4).map(open_sequence)


# Values of any length, which may look like the end of an item or a sequence.
VALUES = st.lists(st.sampled_from([b"a", b"\n\n", open_sequence([b""])[-16:], bytes(700)]), max_size=5)
ELEMENTS = st.builds(
    lambda vr, value: elements.element_header(0x00411001, vr, len(value), elements.EXPLICIT) + value,
    st.sampled_from(["SH", "US", "OB", "UT", "XY"]),
    VALUES.map(b"".join),
)


def end_of_first(data):
    walker = elements.Walker(io.BytesIO(data), len(data))
    try:
        return walker.end_of(walker.span_at(0, elements.EXPLICIT))
    except MalformedObject as error:
        return str(error)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(sequences_of(st.recursive(ELEMENTS, sequences_of)), st.integers(12, 400), st.binary(max_size=4))
def test_skipping_runs_finds_the_end_that_walking_finds(sequence, offset, junk):
    assert end_of_first(sequence + sequence) == len(sequence)
    damaged = sequence[:offset] + junk + sequence[offset + len(junk) :]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(skipping, "run_length", lambda data, start: 0)
        walked = end_of_first(damaged)
    assert end_of_first(damaged) == walked


def test_a_run_holds_nested_sequences_and_stops_at_a_long_value():
    short, long = b"\x41\0\1\x10SH\2\0ab", b"\x41\0\1\x10OB\0\0\2\0\0\0ab"
    run = short + open_sequence([short, short + open_sequence([short])]) + short
    assert skipping.run_length(long + run + long + short, len(long)) == len(run)

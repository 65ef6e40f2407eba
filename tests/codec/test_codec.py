import json
import struct
import zlib
from contextlib import suppress
from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import dcmread, uid
from pydicom.data import get_testdata_file
from pydicom.filereader import read_dataset
from pynetdicom import dsutils

from cardiobus.dicom.attributes import build, element, first_item, has, text, texts
from cardiobus.dicom.codec import decode, encode, from_dataset, to_dataset

IMPLICIT, EXPLICIT = uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian
SYNTAXES = [IMPLICIT, EXPLICIT, uid.ExplicitVRBigEndian, uid.DeflatedExplicitVRLittleEndian]
ANSWER = build(
    SpecificCharacterSet="ISO_IR 100",
    AccessionNumber="",
    PatientName="Müller^Zoë",
    PatientID="123",
    PatientWeight="70.50",
    PregnancyStatus=4,
    StudyInstanceUID="1.2.3",
    OffendingElement="00100020",
    ExposureTimeInms=1.5,
    ReferencedStudySequence=[],
    ScheduledProcedureStepSequence=[build(Modality="ECG", ScheduledStationAETitle=["A", "BB"])],
)


def implicit(tag, value, length=None):
    return struct.pack("<HHI", tag >> 16, tag & 0xFFFF, len(value) if length is None else length) + value


def sent(attributes, charset="ISO_IR 100"):
    return decode(encode(attributes, EXPLICIT, charset), EXPLICIT)


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_dataset_survives_every_transfer_syntax(syntax):
    assert decode(encode(ANSWER, syntax, "ISO_IR 100"), syntax) == ANSWER


@pytest.mark.parametrize("syntax", SYNTAXES[:3])
def test_bytes_are_the_ones_pydicom_writes(syntax):
    theirs = dsutils.encode(to_dataset(ANSWER), syntax.is_implicit_VR, syntax.is_little_endian)
    assert encode(ANSWER, syntax) == theirs


@pytest.mark.parametrize(
    "name", ["CT_small.dcm", "rtplan.dcm", "test-SR.dcm", "waveform_ecg.dcm", "MR_small_bigendian.dcm"]
)
def test_real_objects_read_the_same_parsed_or_not(name):
    path = get_testdata_file(name)
    unparsed, parsed = dcmread(path), dcmread(path)
    assert list(parsed.iterall())
    found = from_dataset(unparsed)
    assert found == from_dataset(parsed)
    assert from_dataset(to_dataset(found)) == found
    assert decode(encode(found, uid.ExplicitVRBigEndian), uid.ExplicitVRBigEndian) == found


def test_invalid_values_are_kept_as_text():
    data = implicit(0x00100030, b"31.02.19") + implicit(0x00101030, b"n/a ")
    found = decode(data, IMPLICIT)
    assert (text(found, "PatientBirthDate"), text(found, "PatientWeight")) == ("31.02.19", "n/a")
    assert dsutils.encode(to_dataset(found), True, True) == data


def test_default_character_set_applies_only_where_none_is_declared():
    name = implicit(0x00100010, "Иванов".encode("iso8859_5"))
    assert text(decode(name, IMPLICIT, "ISO_IR 144"), "PatientName") == "Иванов"
    declared = encode(build(PatientName="Müller"), IMPLICIT, "ISO_IR 100")
    assert text(decode(declared, IMPLICIT, "ISO_IR 144"), "PatientName") == "Müller"


def test_private_elements_in_implicit_vr_keep_their_bytes_and_sequences():
    inner = implicit(0x00151081, b"12")
    data = implicit(0x00150000, bytes(4)) + implicit(0x00150010, b"MAKER ") + implicit(0x00151080, b"1.5 ")
    found = decode(data + implicit(0x00151092, implicit(0xFFFEE000, inner)), IMPLICIT)
    assert found == {
        "00150010": element("LO", "MAKER"),
        "00151080": {"vr": "UN", "InlineBinary": "MS41IA=="},
        "00151092": element("SQ", [{"00151081": {"vr": "UN", "InlineBinary": "MTI="}}]),
    }


def test_nul_and_nan_do_not_reach_json():
    data = implicit(0x00100020, b"A\0B\0") + implicit(0x00189328, struct.pack("<d", float("nan")))
    found = decode(data, IMPLICIT)
    assert "u0000" not in json.dumps(found, allow_nan=False)
    assert text(found, "PatientID") == "A\ufffdB"


def test_descriptions_are_made_valid_and_identifiers_left_whole():
    found = sent(build(StudyDescription="a\\b\n" + "x" * 90, AccessionNumber="A" * 30, PatientSize=1 / 3))
    assert texts(found, "StudyDescription") == ["a/b " + "x" * 60]
    assert text(found, "AccessionNumber") == "A" * 30
    assert len(text(found, "PatientSize")) == 16


def test_identifier_outside_the_character_set_is_not_transliterated():
    found = sent(build(PatientID="Ж17"))
    assert (text(found, "PatientID"), text(found, "SpecificCharacterSet")) == ("Ж17", "ISO_IR 192")


@pytest.mark.parametrize(
    ("name", "written"),
    [("Yamada^Tarou=山田^太郎", "Yamada^Tarou"), ("=山田^太郎=やまだ^たろう", "yamada^tarou")],
)
def test_name_groups_that_do_not_fit_are_left_out_unless_they_are_all_there_is(name, written):
    assert text(sent(build(PatientName=name)), "PatientName") == written


def test_without_a_character_set_nothing_is_lost_or_needlessly_declared():
    assert not has(sent(build(PatientName="Plain"), None), "SpecificCharacterSet")
    inner = build(SpecificCharacterSet="ISO_IR 144", PatientName="Иванов")
    data = encode(build(SpecificCharacterSet="ISO_IR 100", ContentSequence=[inner]), EXPLICIT)
    assert read_dataset(BytesIO(data), False, True).ContentSequence[0].PatientName == "Иванов"


def test_value_too_long_for_its_header_goes_as_unknown():
    uids = [f"1.2.3.{n}" for n in range(9000)]
    inner = build(FailedSOPInstanceUIDList=uids)
    assert first_item(sent(build(ContentSequence=[inner])), "ContentSequence") == inner


@pytest.mark.parametrize(
    ("data", "syntax", "cause"),
    [
        (implicit(0x00100020, b"12", 0x7FFFFFF0), IMPLICIT, "longer than the data"),
        (implicit(0x00100020, b"12")[:5], IMPLICIT, "ends inside"),
        (implicit(0x00400100, implicit(0xFFFEE000, b"", 0xFFFFFFFF), 0xFFFFFFFF) * 99, IMPLICIT, "nested"),
        (implicit(0x00100020, b"\\" * 600_000), IMPLICIT, "more than 500000"),
        (zlib.compress(bytes(20 << 20), wbits=-15), SYNTAXES[3], "larger than 16 MiB"),
        (b"\xff" * 20, SYNTAXES[3], "damaged"),
    ],
    ids=["length", "cut", "deep", "many values", "deflate bomb", "not deflated"],
)
def test_broken_or_excessive_datasets_are_refused_with_the_cause(data, syntax, cause):
    with pytest.raises(ValueError, match=cause):
        decode(data, syntax)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.sampled_from(SYNTAXES[:3]), st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255))))
def test_whatever_is_read_from_damaged_bytes_can_be_stored_and_sent(syntax, damage):
    data, found = bytearray(encode(ANSWER, syntax)), {}
    for position, byte in damage[:4]:
        data[position % len(data)] = byte
    with suppress(ValueError):
        found = decode(bytes(data), syntax)
    assert "\\u0000" not in json.dumps(found, allow_nan=False).replace("\\\\", "")
    assert decode(encode(found, EXPLICIT), EXPLICIT).keys() >= found.keys()

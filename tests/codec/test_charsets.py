import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import dcmread
from pydicom.data import get_charset_files

from cardiobus.dicom import charsets, codec
from cardiobus.dicom.attributes import text

SAMPLES = {
    "ISO_IR 13": "ﾔﾏﾀﾞ^ﾀﾛｳ",
    "ISO_IR 100": "Müller^Zoë",
    "ISO_IR 101": "Wałęsa^Żaneta",
    "ISO_IR 109": "Ħabib^Ġużè",
    "ISO_IR 110": "Ķēniņš^Jānis",
    "ISO_IR 126": "Διονυσιος",
    "ISO_IR 127": "قباني^لنزار",
    "ISO_IR 138": "שרון^דבורה",
    "ISO_IR 144": "Иванов^Пётр",
    "ISO_IR 148": "Çavuşoğlu^İpek",
    "ISO_IR 166": "นามสกุล",
    "ISO_IR 203": "Œuvre^Šárka",
    "ISO_IR 192": "Wang^XiaoDong=王^小東",
    "GB18030": "Wang^XiaoDong=王^小东",
    "GBK": "Wang=王乗",
    "\\ISO 2022 IR 87": "Yamada^Tarou=山田^太郎=やまだ^たろう",
    "ISO 2022 IR 13\\ISO 2022 IR 87": "ﾔﾏﾀﾞ^ﾀﾛｳ=山田^太郎=やまだ^たろう",
    "\\ISO 2022 IR 87\\ISO 2022 IR 159": "Mori^Ogai=森^鷗外",
    "\\ISO 2022 IR 149": "Hong^Gildong=洪^吉洞=홍^길동",
    "\\ISO 2022 IR 58": "Zhang^XiaoDong=张^小东",
    "ISO 2022 IR 100\\ISO 2022 IR 144": "Müller-Иванов^Zoë",
}


@pytest.mark.parametrize(("name", "sample"), SAMPLES.items())
def test_text_survives_its_own_character_set(name, sample):
    charset = charsets.named(name)
    assert charset.name == name
    assert charset.decode(charset.encode(sample, "\\^="), "\\^=") == sample


@pytest.mark.parametrize("file", ["chrH31.dcm", "chrH32.dcm", "chrI2.dcm"])
def test_code_extensions_are_written_as_the_standards_examples_are(file):
    dataset = dcmread(get_charset_files(file)[0])
    raw = dataset.get_item("PatientName").value.rstrip(b" ")
    charset = charsets.named("\\".join(dataset.SpecificCharacterSet))
    assert charset.encode(str(dataset.PatientName), "\\^=") == raw


@pytest.mark.parametrize("path", sorted(get_charset_files("*.dcm")), ids=lambda path: path.rsplit("/")[-1])
def test_names_are_read_as_pydicom_reads_them(path):
    ours, theirs = codec.from_dataset(dcmread(path)), dcmread(path)
    if "PatientName" not in theirs:
        ours, theirs = ours["00321064"]["Value"][0], theirs.RequestedProcedureCodeSequence[0]
    assert text(ours, "PatientName") == str(theirs.PatientName).rstrip("=")


@pytest.mark.parametrize(
    ("name", "given_text", "written"),
    [
        ("ISO_IR 100", "Dvořák^Łucja", "Dvorák^Lucja"),
        ("ISO_IR 100", "Иванов", "Ivanov"),
        ("ISO_IR 100", "Mu\u0308ller", "Müller"),
        ("ISO_IR 6", "Müller^Weiß", "Muller^Weiss"),
        ("ISO_IR 6", "¿a＼b＾c\ufffd", "_a/b_c_"),
        ("ISO_IR 192", "a\ud800", "a_"),
    ],
)
def test_what_does_not_fit_is_transliterated(name, given_text, written):
    assert charsets.named(name).fit(given_text) == written


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from([*SAMPLES, "ISO_IR 6"]), st.text(st.characters(min_codepoint=0xA0)))
def test_no_text_becomes_a_question_mark_or_a_delimiter(name, anything):
    charset = charsets.named(name)
    written = charset.decode(charset.encode(anything))
    assert written == charset.fit(anything)
    assert not set(written) & set("?\\^=*")


@pytest.mark.parametrize("encoding", ["latin_1", "utf_8", "cp1252"])
@pytest.mark.parametrize("declared", ["", "ISO_IR 192", "nonsense"])
def test_undeclared_or_misdeclared_text_is_still_read(declared, encoding):
    assert charsets.tolerant(declared).decode("Müller".encode(encoding)) == "Müller"


@pytest.mark.parametrize(
    ("spelled", "name"),
    [("iso ir 100", "ISO_IR 100"), ("UTF-8", "ISO_IR 192"), ("ISO 2022 IR 87", "\\ISO 2022 IR 87")],
)
def test_misspelled_declarations_are_put_right(spelled, name):
    assert charsets.named(spelled).name == name


def test_unknown_character_set_is_named_in_the_error():
    with pytest.raises(ValueError, match="'ISO_IR 999' is not a DICOM character set"):
        charsets.named("ISO_IR 999")

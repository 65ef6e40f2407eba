"""Frames, character sets, delimiters, escapes and acknowledgements."""

import gc
import weakref
from datetime import UTC, datetime

import hl7
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiobus.hl7 import parsing, writing
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.messages.hl7 import Hl7Outcome, Hl7Verdict
from cardiobus.settings import Settings
from cardiobus.settings.hl7 import Hl7Settings
from cardiobus_hl7_gateway import acknowledging
from cardiobus_hl7_gateway.acknowledging import Result
from cardiobus_hl7_gateway.mllp import Frame, FrameReader
from cardiobus_worklist.feed import intake, reading
from tests.hl7.hospital import field, frame, message, pid


def name_in(data, default="cp1252"):
    return parsing.read(data, default).first("PID").field(5).text()


@given(
    st.lists(st.binary(min_size=1).filter(lambda data: b"\x1c" not in data and b"\x0bMSH" not in data)),
    st.sampled_from([b"", b"\0\0", b"\r\n"]),
    st.integers(1, 40),
)
def test_frames_are_found_however_the_stream_is_cut(messages, filler, size):
    stream = filler + filler.join(map(frame, messages))
    reader = FrameReader()
    found = [one for at in range(0, len(stream), size) for one in reader.feed(stream[at : at + size])]
    assert found == [Frame(data) for data in messages]
    assert not reader.inside_frame


def test_a_frame_that_was_given_up_does_not_spoil_the_next():
    assert FrameReader().feed(b"\x0bMSH|^~\\&|cut" + frame("MSH|whole")) == [Frame(b"MSH|whole")]


def test_an_oversized_frame_is_reported_at_once_and_its_rest_skipped():
    reader = FrameReader(limit=10)
    assert reader.feed(b"\x0b0123456789") == []
    assert reader.feed(b"A") == [Frame(b"0123456789A", oversized=True)]
    assert reader.feed(b"\x0bmore\x1c\r" + frame("next")) == [Frame(b"next")]


@pytest.mark.parametrize(
    ("name", "codec", "declared"),
    [
        ("Müller", "utf-8", "8859/1"),
        ("Müller", "utf-8-sig", ""),
        ("Müller", "utf-16", ""),
        ("Müller", "utf-16-le", ""),
        ("Müller", "latin-1", ""),
        ("Müller", "latin-1", "UNICODE UTF-8"),
        ("Müller", "latin-1", "ASCII"),
        ("Müller", "latin-1", "base64"),
        ("O’Šea", "cp1252", "8859/1"),
        ("Dvořák", "iso8859_2", "8859/2"),
        ("Иванов", "iso8859_5", "8859/5"),
        ("Иванов", "cp1251", "windows-1251"),
        ("宮本万", "iso2022_jp", "~ISO IR87"),
        ("宮本万", "iso2022_jp", ""),
        ("許功蓋", "cp950", "BIG-5"),
        ("王小东", "gb18030", "GB 18030-2000"),
        ("홍길동", "euc_kr", "KS X 1001"),
    ],
)
def test_names_survive_whatever_is_declared(name, codec, declared):
    assert name_in(message("ADT^A08", pid(name=name), f4=name, f18=declared).encode(codec)) == name


def test_the_senders_default_applies_where_nothing_is_declared():
    assert name_in(message("ADT^A08", pid(name="Dvořák")).encode("cp1250"), "cp1250") == "Dvořák"


def test_bytes_of_no_known_character_set_are_refused_with_the_remedy():
    with pytest.raises(Hl7Error, match=r"not valid cp1252.*MSH-18"):
        parsing.read(message("ADT^A08").encode() + b"PID|||7||\x81\x8d")


@pytest.mark.parametrize("end", ["\r", "\n", "\r\n", "\r\n\r\n"])
def test_any_line_end_will_do(end):
    assert name_in(message("ADT^A08", pid()).replace("\r", end).encode()) == "Example"


def test_other_delimiters_are_honoured():
    patient = parsing.parse("MSH#:*!@#HIS\rPID###7:::HOSP@1.2*8##A!F!B|C:Jo").first("PID")
    assert [value.text() for value in patient.repetitions(3)] == ["7", "8"]
    assert (patient.field(3).text(4), patient.field(5).text(), patient.field(5).text(2)) == (
        "HOSP",
        "A#B|C",
        "Jo",
    )


@pytest.mark.parametrize(
    ("raw", "meant"),
    [
        (r"a\F\b\S\c\T\d\R\e\E\f", "a|b^c&d~e\\f"),
        (r"\E\F\E\ ", "\\F\\"),
        (r"OPERA\XC7\\XC3\O", "OPERAÇÃO"),
        (r"M\XC3\\XBC\ller", "Müller"),
        (r"one\.br\two \H\loud\N\ ", "one\ntwo loud"),
        (r"C:\temp\new", r"C:\temp\new"),
    ],
)
def test_escapes_are_resolved(raw, meant):
    assert name_in(message("ADT^A08", pid(name=raw)).encode()) == meant


@given(st.text(st.characters(codec="utf-8") | st.sampled_from('|^~\\&"FEX0\r\n')))
def test_any_text_is_written_as_one_value_and_read_back(text):
    written = message("ADT^A08", writing.segment("NTE", {3: [f"<{text}>", "next"], 4: "last"}))
    note = parsing.read(written.encode()).first("NTE")
    assert note.field(3).text() == f"<{text}>".replace("\r\n", "\n")
    assert (note.field(3).text(2), note.field(4).text()) == ("next", "last")
    assert field(hl7.parse(written), "NTE", 4) == "last"


@given(st.binary(), st.sampled_from([b"", b"MSH", b"MSH|^~\\&|", b"\xff\xfeM\0S\0H\0"]))
def test_any_bytes_can_be_answered(rest, start):
    verdict = Hl7Verdict(outcome=Hl7Outcome.FAILED, reason="no|good")
    answer = acknowledging.compose(
        parsing.read_header(start + rest), "AE", verdict, Hl7Settings(), datetime.now(UTC)
    )
    assert [one.name for one in parsing.read(answer).segments] == ["MSH", "MSA", "ERR"]


GOOD = Result(Hl7Verdict(outcome=Hl7Outcome.APPLIED))
BAD = Result(Hl7Verdict.of(Hl7Error(Condition.REQUIRED_FIELD_MISSING, "PID-3 is empty", ("PID", 1, 3))))
AWAY = Result(Hl7Verdict.of(Hl7Error(Condition.APPLICATION_INTERNAL_ERROR, "away")), kept=False)


@pytest.mark.parametrize(
    ("accept", "application", "expected"),
    [
        ("", "", ["AA", "AE", "AR"]),
        ("AL", "NE", ["CA", "CE", "CE"]),
        ("AL", "", ["CA", "CE", "CE"]),
        ("NE", "AL", ["AA", "AE", "AR"]),
        ("", "AL", ["AA", "AE", "AR"]),
        ("AL", "AL", ["CA AA", "CA AE", "CE"]),
        ("AL", "ER", ["CA", "CA AE", "CE"]),
        ("ER", "ER", ["", "AE", "CE"]),
        ("SU", "NE", ["CA", "", ""]),
        ("NE", "NE", ["", "", ""]),
    ],
)
def test_the_sender_hears_what_it_asks_for(accept, application, expected):
    header = parsing.parse(message("ADT^A08", f15=accept, f16=application)).header
    assert [" ".join(acknowledging.codes(header, result)) for result in (GOOD, BAD, AWAY)] == expected
    assert acknowledging.codes(header, GOOD, original_mode=True) == ["AA"]


@pytest.mark.parametrize(
    ("version", "kind", "error"),
    [
        ("2.2", "ACK^A08", "ERR|PID^1^3^101&Required field missing&HL70357&&PID-3 is empty"),
        ("2.5.1", "ACK^A08^ACK", "ERR||PID^1^3|101^Required field missing^HL70357|E||||PID-3 is empty"),
    ],
)
def test_an_error_is_stated_in_the_senders_version(version, kind, error):
    header = parsing.parse(message("ADT^A08", f5="CVIS", f10="N1", f12=version)).header
    answer = hl7.parse(
        acknowledging.compose(header, "AE", BAD.verdict, Hl7Settings(), datetime.now(UTC)).decode()
    )
    assert [field(answer, "MSH", n) for n in (3, 5, 6, 9, 12)] == ["CVIS", "HIS", "GENERAL", kind, version]
    assert (str(answer.segment("MSA")), str(answer.segment("ERR"))) == ("MSA|AE|N1|PID-3 is empty", error)


@pytest.mark.parametrize("data", [b"junk", b"MSH|^~\\&|\x81\x8d", b"MSH|^~\\&|||||||ORM^O01|1|P|2.5"])
def test_a_failed_message_is_freed_without_the_collector(data):
    gc.disable()
    try:
        failed = reading.read(data, "", Settings())
        assert intake.apply(failed, work=None)[0].outcome == "failed"
        seen = weakref.ref(failed)
        del failed
        assert seen() is None
    finally:
        gc.enable()

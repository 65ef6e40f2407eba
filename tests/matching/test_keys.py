"""Each rule is checked in SQL and in memory, which must agree."""

from zoneinfo import ZoneInfo

import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from cardiobus.database.columns import Text
from cardiobus.dicom.attributes import build
from cardiobus.dicom.matching import BadKey, Index, active_keys, matches

NAMES = ("name", "ideographic", "phonetic", "id", "uid", "date", "time")
TABLE = sa.Table("matched", sa.MetaData(), *(sa.Column(name, Text) for name in NAMES), prefixes=["TEMPORARY"])
INDEX = Index(
    {
        "PatientName": [TABLE.c.name, TABLE.c.ideographic, TABLE.c.phonetic],
        "PatientID": TABLE.c.id,
        "StudyInstanceUID": TABLE.c.uid,
        "StudyDate": TABLE.c.date,
        "StudyTime": TABLE.c.time,
    },
    spans={"StudyDate": "StudyTime"},
)


@pytest.fixture(scope="module")
def found():
    engine = sa.create_engine("sqlite://")
    with engine.connect() as connection:
        TABLE.create(connection)

        def found(query, dataset, zone=None):
            connection.execute(TABLE.delete())
            connection.execute(TABLE.insert(), INDEX.row(dataset))
            return bool(
                connection.execute(TABLE.select().where(*INDEX.conditions(query, zone).values())).all()
            )

        yield found
    engine.dispose()


@pytest.mark.parametrize(
    ("keyword", "key", "stored", "expected"),
    [
        ("PatientName", "MULLER^JURGEN", "Müller^Jürgen", True),
        ("PatientName", "müller^jürgen^^^", "MULLER^JURGEN", True),
        ("PatientName", "Doe^*^*^*^*", "Doe", True),
        ("PatientName", "Doe*^J*^*", "Doering^Jo", True),
        ("PatientName", "Doe", "Doe^Jane", True),
        ("PatientName", "Doe", "Doering^Jane", False),
        ("PatientName", "Doe^Jan", "Doe^Jane", False),
        ("PatientName", "^Jane", "Doe^Jane", True),
        ("PatientName", "*ane", "Doe^Jane", True),
        ("PatientName", "*^*", "", True),
        ("PatientName", "STRAUSS", "Strauß", True),
        ("PatientName", "Strau?", "Strauß", True),
        ("PatientName", "Lukasz*", "Łukasz^Søren", True),
        ("PatientName", "山田*", "Yamada^Tarou=山田^太郎=やまだ^たろう", True),
        ("PatientName", "==やまだ^たろう", "Yamada^Tarou=山田^太郎=やまだ^たろう", True),
        ("PatientName", "やまた", "Yamada^Tarou=山田^太郎=やまだ^たろう", False),
        ("PatientName", "홍^길?", "Hong^Gildong=洪^吉洞=홍^길동", True),
        ("PatientID", "A_1", "AB1", False),
        ("PatientID", "A%*", "AB1", False),
        ("PatientID", "A[B]*", "AB1", False),
        ("PatientID", "A[B]*", "A[B]1", True),
        ("PatientID", "ab*", "AB1", False),
        ("PatientID", "A?1", "AB1", True),
        ("PatientID", " AB1 ", "AB1", True),
        ("PatientID", ["X", "AB1"], "AB1", True),
        ("PatientID", "X", "", False),
        ("PatientID", "7" * 900, "7" * 900, True),
        ("PatientID", "7" * 900, "7" * 901, False),
        ("StudyInstanceUID", "*", "1.2", True),
        ("StudyInstanceUID", "1.1\\1.2\0", "1.2", True),
        ("StudyInstanceUID", "1.2", "1.2.3", False),
        ("StudyDate", "*", "", True),
        ("StudyDate", "2026.03.04", "20260304", True),
        ("StudyDate", "2026-03-04", "2026.03.04", True),
        ("StudyDate", "2026.03.01-2026.03.04", "20260304", True),
        ("StudyDate", "202603*", "20260304", True),
        ("StudyDate", "*-20260303", "20260304", False),
        ("StudyDate", "20260304-", "20260304", True),
        ("StudyDate", "-20260304", "", False),
        ("StudyTime", "10", "105959.5", True),
        ("StudyTime", "1*", "195959", True),
        ("StudyTime", "9:30", "0930", True),
        ("StudyTime", "0800-0930", "093030", True),
        ("StudyTime", "0800-0930", "0931", False),
        ("StudyTime", "2200-0600", "0100", True),
        ("StudyTime", "2200-0600", "1200", False),
        ("StudyTime", "2200-0600", "", False),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_key_matches(found, keyword, key, stored, expected):
    query, dataset = build(**{keyword: key}), build(**{keyword: stored})
    assert found(query, dataset) is expected
    assert matches(active_keys(query), dataset) is expected


@pytest.mark.parametrize(
    ("date", "time", "expected"),
    [
        ("20260705", "0959", False),
        ("20260705", "2300", True),
        ("20260706", "0300", True),
        ("20260707", "1801", False),
    ],
)
def test_date_range_with_time_range_is_one_span(found, date, time, expected):
    query = build(StudyDate="20260705-20260707", StudyTime="1000-1800")
    assert found(query, build(StudyDate=date, StudyTime=time)) is expected


def test_span_with_an_offset_is_moved_to_department_time(found):
    query = build(StudyDate="20260705", StudyTime="2200-2300", TimezoneOffsetFromUTC="+0000")
    berlin = ZoneInfo("Europe/Berlin")
    assert found(query, build(StudyDate="20260706", StudyTime="0030"), berlin)
    assert not found(query, build(StudyDate="20260705", StudyTime="2230"), berlin)


@pytest.mark.parametrize(
    "key",
    [{"StudyDate": "today"}, {"StudyTime": "1-2-3"}, {"PatientID": "x" * 2000}, {"PatientName": ["a"] * 13}],
)
def test_key_that_cannot_be_matched_is_named(key):
    with pytest.raises(BadKey, match=next(iter(key))):
        INDEX.conditions(build(**key))


def test_most_alternatives_still_make_a_statement(found):
    query = build(PatientName=[f"a?b?c?{n}=d?e?f?=g?h?i?" for n in range(12)])
    assert found(query, build(PatientName="aXbXcX7"))


def test_sequence_keys_must_all_match_in_one_item():
    stored = build(
        ProcedureCodeSequence=[build(CodeValue="A", CodeMeaning="x"), build(CodeValue="B", CodeMeaning="y")]
    )

    def asks(**keys):
        return matches(active_keys(build(ProcedureCodeSequence=[build(**keys)])), stored)

    assert asks(CodeValue="B", CodeMeaning="y")
    assert asks(CodeValue="", CodeMeaning="*")
    assert not asks(CodeValue="A", CodeMeaning="y")


def test_group_lengths_and_private_keys_restrict_nothing():
    query = build(SpecificCharacterSet="ISO_IR 100", TimezoneOffsetFromUTC="+0100")
    query |= {"00100000": {"vr": "UL", "Value": [8]}, "00090010": {"vr": "LO", "Value": ["MAKER"]}}
    assert active_keys(query) == {}


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    keyword=st.sampled_from(["PatientName", "PatientID"]),
    key=st.text("aÄß*?%_[]^= ", max_size=5),
    stored=st.text("aÄß%_[]^=", max_size=5),
)
def test_sql_and_memory_agree(found, keyword, key, stored):
    query, dataset = build(**{keyword: key}), build(**{keyword: stored})
    assert found(query, dataset) == matches(active_keys(query), dataset)

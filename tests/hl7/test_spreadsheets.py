"""Reading files of orders, without a system."""

import csv
import io
from dataclasses import replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import Dataset, dcmwrite

from cardiobus.dicom.attributes import first_item, items, text
from cardiobus_cli.importing import files, joining
from cardiobus_cli.importing.dates import DateOrder
from cardiobus_cli.importing.findings import Entry, Problem, Remark
from cardiobus_cli.importing.spreadsheets import Options
from tests.hl7.hospital import frame, order

OPTIONS = Options(now=datetime(2030, 1, 2, 8, tzinfo=ZoneInfo("Europe/Berlin")))
STEPS = "ScheduledProcedureStepSequence"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("files") / "orders.csv"

    def read(content, **options):
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return joining.joined(files.read(file, replace(OPTIONS, **options)))

    return read


def values(findings, *keywords):
    assert not problems(findings)
    orders = [one.item.change.attributes for one in findings if isinstance(one, Entry)]
    return [
        tuple(text(order | first_item(order, STEPS), keyword) for keyword in keywords) for order in orders
    ]


def problems(findings):
    return [f"{one.place.partition('.csv')[2]}: {one.reason}" for one in findings if isinstance(one, Problem)]


def start(read, cell, time="", **options):
    findings = read(f"MRN;Date;Time\n7;{cell};{time}", **options)
    return " ".join(*values(findings, "ScheduledProcedureStepStartDate", "ScheduledProcedureStepStartTime"))


NAMES = st.from_regex(r"[A-ZÄÖ][a-zéüß,;|\" ']{0,10}[a-z]", fullmatch=True)


@given(
    rows=st.lists(st.tuples(NAMES, st.dates(date(1900, 1, 1), date(2029, 1, 1))), min_size=1, max_size=4),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    spelling=st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d 00:00"]),
    case=st.sampled_from([str.upper, str.lower, lambda heading: heading.replace(" ", "_")]),
    title=st.sampled_from([[], [["Orders, ward 3; Monday"], []]]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_sheet_reads_the_same_however_it_is_saved(
    read, rows, separator, encoding, spelling, case, title, line_end
):
    sheet = io.StringIO()
    header = [case(heading) for heading in ("Patient ID", "Last name", "Date of birth")]
    cells = [[f"00{number}", name, f"{born:{spelling}}"] for number, (name, born) in enumerate(rows)]
    csv.writer(sheet, delimiter=separator, lineterminator=line_end).writerows(
        [*title, header, *cells, ["", "", ""]]
    )
    found = values(read(sheet.getvalue().encode(encoding)), "PatientID", "PatientName", "PatientBirthDate")
    assert found == [(f"00{number}", name, f"{born:%Y%m%d}") for number, (name, born) in enumerate(rows)]


@given(st.binary() | st.text('0123456789/.:-,"\n apm').map(str.encode), st.booleans())
def test_any_bytes_give_orders_or_reasons(read, content, with_header):
    findings = read(b"MRN,DOB,Date,Time,Weight (kg)\n7," * with_header + content)
    assert findings
    assert all(one.item.change.patient.id if isinstance(one, Entry) else one.reason for one in findings)


@pytest.mark.parametrize(
    ("cell", "time", "expected"),
    [
        ("2030-03-14T09:05:00", "", "20300314 090500"),
        ("2030-03-14T09:05:00Z", "", "20300314 100500"),
        ("2030-03-14 23:30 -05:00", "", "20300315 053000"),
        ("3/14/2030 9:05 PM", "", "20300314 210500"),
        ("14/3/30", "12:05 a.m.", "20300314 000500"),
        ("04.03.2030", "9.05 Uhr", "20300304 090500"),
        ("14. März 2030", "905", "20300314 090500"),
        ("Thu, 14-Mar-30", "0905", "20300314 090500"),
        ("March 14th, 2030", "090500", "20300314 090500"),
        ("47556", "0.378472222", "20300314 090500"),
        ("47556,378472", "", "20300314 090500"),
        ("203003140905", "", "20300314 090500"),
        ("2030-03-14", "1899-12-30 09:05:00", "20300314 090500"),
        ("", "9h05", "20300102 090500"),
    ],
)
def test_dates_and_times_are_read_in_any_spelling(read, cell, time, expected):
    assert start(read, cell, time) == expected


def test_an_ambiguous_date_is_asked_about_and_never_guessed(read):
    (problem,) = problems(read("MRN;Date\n7;03/04/2030"))
    assert "'03/04/2030' can be read day first or month first" in problem
    assert "--date-order" in problem
    assert start(read, "03/04/2030", date_order=DateOrder.MDY) == "20300304 000000"
    assert start(read, "03/04/2030", ask_date_order=lambda _: DateOrder.DMY) == "20300403 000000"


def test_one_clear_date_settles_the_file_and_two_that_disagree_stop_it(read):
    assert values(read("MRN,DOB\n7,03/04/1960\n8,25/04/60"), "PatientBirthDate") == [
        ("19600403",),
        ("19600425",),
    ]
    assert "has the day first" in problems(read("MRN,DOB\n7,04/25/1960\n8,25/04/1960"))[0]


def test_each_error_names_its_row_and_cause_and_spares_the_other_rows(read):
    rows = [
        "7,1960-02-30,F",
        ",1960-01-01,F",
        "1.23E+11,,F",
        "8,,maybe",
        "9,,F,extra",
        "10,2031-01-01,",
        "11,,M",
    ]
    findings = read("\n".join(["Ward 3", "MRN,DOB,Sex", *rows]))
    assert problems(findings) == [
        ", row 3: column 'DOB': '1960-02-30' is no date",
        ", row 4: the patient ID is empty",
        ", row 5: column 'MRN': 1.23E+11 was rounded by the spreadsheet; "
        "format the column as text and save it again",
        ", row 6: column 'Sex': 'maybe' is none of M, F, O",
        ", row 7: it has more cells than the header; a value with the separator in it needs quotes",
        ", row 8: column 'DOB': '2031-01-01' is in the future",
    ]
    assert findings[-1].item.change.patient.id == "11"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "it is empty"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (b"Who,When\n7,now", "header with a column for the patient ID"),
        (b'MRN,Name\n7,"Example\n8,Sample\n', "row 2 opens a quote"),
        (b'MRN,Name\n7,"Example\n8,"Sample"\n', "row 2 opens a quote"),
        (b"MRN,Name\n7,Zo\xc3\xab\n8,Zo\xeb", "line 3 is not UTF-8, but other text"),
        (b"MRN,Name\nPrinted on Monday", "nothing but an ID"),
        (b"MRN,Patient ID\n7,8", "mean the same"),
        (b"MRN\n" + b"7\n" * 200_001, "more than 200000 lines"),
        (b"MRN,Name\n" + b"," * 5_000_000, "more than 5000000 cells"),
        (b"MRN,Name\n" + b"," * 16_384, "row 2 has more than 16384 cells"),
        (b"MSH|^~\\&\n" * 200_001, "more than 200000 messages"),
        (bytes(files.LARGEST_FILE_BYTES + 1), "larger than 32 MiB"),
        (
            b"MRN,Accession,Procedure\n" + b"".join(b"7,A1,Test %d\n" % n for n in range(102)),
            "more than 100 steps",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(read, content, complaint):
    (problem,) = problems(read(content))
    assert complaint in problem


def test_own_headings_units_and_protected_zeros_are_understood(read):
    findings = read(
        'sep=;\nKIS-Nr;Name;Vorname;Weight (lb);Height;Shoe\n="007";Null;Jo;176;180 cm;44',
        headings={"kis nr": "MRN"},
    )
    keywords = ("PatientID", "PatientName", "PatientWeight", "PatientSize")
    assert values(findings, *keywords) == [("007", "Null^Jo", "79.832", "1.8")]
    assert [one.reason[:22] for one in findings if isinstance(one, Remark)] == ["columns not used: Shoe"]


def test_a_total_is_no_patient_and_wide_characters_are_read(read):
    findings = read("MRN,Weight （kg）,Modality\n7,６１．５,ＥＣＧ\n8,1.02E+02,US\nTotal,163.5,")
    assert values(findings, "PatientID", "PatientWeight", "Modality") == [
        ("7", "61.5", "ECG"),
        ("8", "102", "US"),
    ]


def test_a_patient_called_sum_is_no_total(read):
    assert values(read("Surname,MRN,Modality\nSum,7,ECG\nSum,1,"), "PatientID", "PatientName") == [
        ("7", "Sum")
    ]


@pytest.mark.parametrize(("implicit", "little"), [(True, True), (False, True), (False, False)])
def test_a_bare_worklist_item_may_begin_with_the_patient(read, implicit, little):
    item, file = Dataset(), io.BytesIO()
    item.update({"PatientName": "Example^Erika", "PatientID": "7"})
    dcmwrite(file, item, implicit_vr=implicit, little_endian=little)
    assert values(read(file.getvalue()), "PatientID", "PatientName") == [("7", "Example^Erika")]


def test_an_id_saved_as_a_decimal_is_refused_and_a_curly_apostrophe_is_plain(read):
    decimal, curly = read("MRN,Surname\n4711.0,Example\n4712,O\u2019Example")
    assert "4711.0 was saved as a decimal" in decimal.reason
    assert values([curly], "PatientName") == [("O'Example",)]


def test_a_guessed_encoding_is_said_and_can_be_named(read):
    content = "MRN,Name\n7,Dvořák".encode("cp1250")
    assert "--encoding" in read(content)[0].reason
    assert values(read(content, encoding="cp1250"), "PatientName") == [("Dvořák",)]


def test_rows_with_one_accession_number_are_steps_of_one_patients_order(read):
    findings = read("MRN,Accession,Modality\n7,A1,XA\n7,A1,US\n7,A1,US\n8,A1,ECG")
    assert [text(step, "Modality") for step in items(findings[0].item.change.attributes, STEPS)] == [
        "XA",
        "US",
    ]
    assert "row 2, with another PatientID" in problems(findings)[0]


@pytest.mark.parametrize(
    "saved",
    [
        lambda texts: "".join(texts).replace("\r", "\r\n").encode("utf-16"),
        lambda texts: b"".join(text.encode("utf-8-sig") for text in texts),
        lambda texts: b"".join(map(frame, texts)),
        lambda texts: ("FHS|^~\\&\nBHS|^~\\&\n" + "\n".join(texts) + "BTS|2\nFTS").encode(),
    ],
)
def test_a_file_of_hl7_is_cut_into_its_messages(read, saved):
    texts = [order("7", "P1"), order("8", "P2")]
    assert [one.item.hl7.strip("\r\n\x1c").splitlines() for one in read(saved(texts))] == [
        t.splitlines() for t in texts
    ]

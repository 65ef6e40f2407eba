"""From HL7 fields to DICOM attributes."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from cardiobus.dicom import codec
from cardiobus.dicom.attributes import first_item, has, items, text, texts
from cardiobus.hl7 import parsing
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.settings import Settings
from cardiobus_worklist.feed.mapping.fields import FIELDS
from cardiobus_worklist.feed.mapping.sources import Context
from cardiobus_worklist.feed.mapping.translation import translate
from tests.hl7.hospital import message, order, pid, segment
from tests.support.samples import sample

STEPS = "ScheduledProcedureStepSequence"
NEW = segment("ORC", f1="NW", f2="P1")


def context_of(sender="", **hl7):
    return Context.of(Settings(timezone="Europe/Berlin", hl7=hl7), sender)


def changes(sent, context=None):
    return translate(
        parsing.read(sent if isinstance(sent, bytes) else sent.encode()), context or context_of()
    ).changes


def flat(sent, context=None):
    """The attributes of the one change, with those of its first step."""
    (change,) = changes(sent, context)
    return change.attributes | first_item(change.attributes, STEPS)


def code_of(attributes, keyword):
    return tuple(
        text(first_item(attributes, keyword), k)
        for k in ("CodeValue", "CodingSchemeDesignator", "CodeMeaning")
    )


def test_an_imaging_order_is_mapped_whole():
    found = flat(sample("hl7/dcm4che_OMI_O23-ImagingOrder.hl7").read_bytes())
    expected = {
        "PatientID": "PID_1",
        "IssuerOfPatientID": "ADT1",
        "PatientName": "Smith^Lucy^Mark",
        "PatientBirthDate": "20141014",
        "PatientSex": "F",
        "PatientComments": "PatientComments",
        "PatientWeight": "65",
        "PatientSize": "1.65",
        "PregnancyStatus": "3",
        "AdmissionID": "AdmissionIDFromVisitNo",
        "ReferringPhysicianName": "ReferringPhysicianFN^ReferringPhysicianGN^ReferringPhysicianMN^DR",
        "RequestingPhysician": "RequestingPhysicianFN^RequestingPhysicianGN^RequestingPhysicianMN^DR",
        "AccessionNumber": "AccessionNumber",
        "RequestedProcedureID": "RequestedProcID",
        "StudyInstanceUID": "1.2.392.200036.9125.0.198811291108.7",
        "RequestedProcedureDescription": "Microscopic Observation",
        "RequestedProcedureComments": "RequestedProcedureComments",
        "MedicalAlerts": "MedicalAlerts",
        "PatientState": "PatientState",
        "Modality": "CT",
        "ScheduledProcedureStepID": "ScheduledProcStepID",
        "ScheduledProcedureStepStartDate": "20000816",
        "ScheduledProcedureStepStartTime": "151000",
        "ScheduledStationAETitle": "ScheduledStationAET1\\ScheduledStationAET2",
    }
    assert {keyword: text(found, keyword) for keyword in expected} == expected
    assert "12 –35" in text(found, "ReasonForTheRequestedProcedure")
    assert text(found, "ScheduledPerformingPhysicianName").startswith("ScheduledPerformingPhysicianNameFN^")
    assert code_of(found, "ScheduledProtocolCodeSequence") == ("10637-7", "LN", "Microscopic Observation")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Example^Adam^A^III^Dr.^MD", "Example^Adam^A^Dr.^III"),
        ("van Example&van&Example^Jo~Alias^Al", "van Example^Jo"),
        (
            "山田^太郎^^^^^L^I~ヤマダ^タロウ^^^^^L^P~Yamada^Tarou^^^^^L^A",
            "Yamada^Tarou=山田^太郎=ヤマダ^タロウ",
        ),
        ("O\\E\\Neil\\S\\x=y^Jo", "O/Neil x y^Jo"),
        ('Example^""', "Example"),
        ("Maiden^Jo^^^^^M~Example^Jo^^^^^L", "Example^Jo"),
    ],
)
def test_names_become_dicom_names(name, expected):
    assert texts(flat(message("ADT^A08", pid(name=name))), "PatientName") == [expected]


@pytest.mark.parametrize(
    ("given_ids", "issuer", "expected"),
    [
        ("7", "", ("7", "")),
        ("7", "HOSP", ("7", "HOSP")),
        ("7^^^LAB&1.2.3&ISO", "HOSP", ("7", "LAB")),
        ("7^^^&1.2.3&ISO", "", ("7", "1.2.3")),
        ("123^^^SSA^SS~7^^^HOSP^MR", "", ("7", "HOSP")),
        ("9^^^LAB^MR~7^^^HOSP^MR", "HOSP", ("7", "HOSP")),
        ("555^^^HOSP^AN~7^^^HOSP^MR", "HOSP", ("7", "HOSP")),
        ("123^^^SSA^SS~7", "", ("7", "")),
        ("7~555^^^HOSP^VN", "HOSP", ("7", "HOSP")),
        ("007&B" + "x" * 100, "", ("007&B" + "x" * 100, "")),
    ],
)
def test_the_patient_is_the_right_id_with_its_issuer(given_ids, issuer, expected):
    (change,) = changes(message("ADT^A08", pid(given_ids)), context_of(issuer=issuer))
    assert (change.patient.id, change.patient.issuer) == expected


def test_an_absent_field_is_absent_and_a_null_is_empty():
    found = flat(message("ADT^A08", pid(f7='""', f8=""), segment("PV1", f3='""', f44='""'), 'AL1|1||""'))
    cleared = ("PatientBirthDate", "CurrentPatientLocation", "AdmittingDate", "AdmittingTime", "Allergies")
    assert [(has(found, keyword), text(found, keyword)) for keyword in cleared] == [(True, "")] * 5
    assert not has(found, "PatientSex")


@pytest.mark.parametrize(
    ("segments", "expected"),
    [
        (["ORC|NW|P1|||||^^^203001020900", "TQ1|||||||203001021000"], ("20300102", "100000")),
        (["ORC|NW|P1|||||^^^203001020900", segment("OBR", f27="^^^203001021100")], ("20300102", "090000")),
        ([NEW, segment("OBR", f27="^^^20300102110001.25")], ("20300102", "110001")),
        ([NEW, "TQ1|||||||203007012330-0500"], ("20300702", "063000")),
        ([NEW, "TQ1|||||||20300102+1200"], ("20300102", "000000")),
        ([NEW, "TQ1|||||||203001022400"], ("20300103", "000000")),
        ([NEW, segment("OBR", f24="ECG")], ("", "")),
    ],
)
def test_the_start_is_the_first_one_given_in_department_time(segments, expected):
    found = flat(message("ORM^O01", pid(), *segments))
    assert (
        text(found, "ScheduledProcedureStepStartDate"),
        text(found, "ScheduledProcedureStepStartTime"),
    ) == expected


def test_a_birthday_is_not_moved_by_its_offset():
    assert text(flat(message("ADT^A08", pid(f7="196002292330-0800"))), "PatientBirthDate") == "19600229"


@pytest.mark.parametrize(
    ("observation", "keyword", "expected"),
    [
        ("29463-7^^LN||176|[lb_av]", "PatientWeight", "79.832"),
        ("^Body Weight||3500|g", "PatientWeight", "3.5"),
        ("WT||80,5|KG", "PatientWeight", "80.5"),
        ("8302-2||180|cm^centimetre^UCUM", "PatientSize", "1.8"),
        ("8302-2||70|inches", "PatientSize", "1.778"),
        ("8302-2||180|m", "PatientSize", ""),
        ("29463-7||176", "PatientWeight", ""),
        ("29463-7||80|stone", "PatientWeight", ""),
        ("29463-7||80|kg|||||W", "PatientWeight", ""),
        ("82810-3||60001007^Not pregnant^SCT", "PregnancyStatus", "1"),
    ],
)
def test_observations_are_converted_and_units_never_assumed(observation, keyword, expected):
    assert text(flat(message("ADT^A08", pid(), f"OBX|1|NM|{observation}")), keyword) == expected


def test_a_backslash_does_not_split_a_value():
    found = flat(
        message(
            "ORM^O01",
            pid(),
            "AL1|1||^Iodine\\E\\contrast",
            "AL1|2||Latex",
            NEW,
            "OBR|1|||X^Echo & TEE \\E\\ 3D",
        )
    )
    assert texts(found, "Allergies") == ["Iodine/contrast", "Latex"]
    assert texts(found, "RequestedProcedureDescription") == ["Echo & TEE / 3D"]


def test_a_wrong_value_in_a_lesser_field_is_left_out_with_a_remark():
    context = context_of()
    assert not has(flat(message("ADT^A01", pid(), segment("PV1", f44="yesterday")), context), "AdmittingDate")
    assert context.remarks[0].startswith("PV1-44 (AdmittingDate) is no date: 'yesterday'")


@pytest.mark.parametrize(
    ("sent", "condition", "location"),
    [
        (order("", "P1"), Condition.REQUIRED_FIELD_MISSING, ("PID", 1, 3)),
        (order('""', "P1"), Condition.REQUIRED_FIELD_MISSING, ("PID", 1, 3)),
        (order("7\\E\\8", "P1"), Condition.DATA_TYPE_ERROR, ("PID", 1, 3)),
        (order("7", "P1", start="20301345"), Condition.DATA_TYPE_ERROR, ("ORC", 1, 7)),
        (order("7", "P1", "ZZ"), Condition.TABLE_VALUE_NOT_FOUND, ("ORC", 1, 1)),
        (order("7", "", "CA"), Condition.REQUIRED_FIELD_MISSING, ("ORC", 1, 2)),
        (order("7", "P1") + "ZDS|not a uid", Condition.DATA_TYPE_ERROR, ("ZDS", 1, 1)),
        (order("7", "P1") + pid("8") + "\r" + NEW, Condition.SEGMENT_SEQUENCE_ERROR, ("PID", 2, 3)),
        (order("7", "P1") + order("8", "P2"), Condition.SEGMENT_SEQUENCE_ERROR, None),
        (order("7", "P1", header={"f12": "3.0"}), Condition.UNSUPPORTED_VERSION_ID, ("MSH", 1, 12)),
        (order("7", "P1") + "NTE|||x\r" * 1000, Condition.VALUE_TOO_LONG, None),
        (order("7", "P1") + "NTE|||" + "x" * 70_000, Condition.VALUE_TOO_LONG, ("NTE", 1, 3)),
        (message("ORM^O01", pid()), Condition.SEGMENT_SEQUENCE_ERROR, None),
        (message("ADT^A08", pid(f7="19601345")), Condition.DATA_TYPE_ERROR, ("PID", 1, 7)),
        (message("ADT^A40", pid(), "MRG|"), Condition.REQUIRED_FIELD_MISSING, ("MRG", 1, 1)),
    ],
    ids=lambda value: "" if isinstance(value, str) else None,
)
def test_a_refusal_names_the_field(sent, condition, location):
    with pytest.raises(Hl7Error) as refusal:
        changes(sent)
    assert (refusal.value.condition, refusal.value.location) == (condition, location)


@pytest.mark.parametrize(
    ("control", "status", "expected"),
    [
        ("NW", "", ("new", "scheduled")),
        ("NW", "HD", ("new", "held")),
        ("XO", "", ("change", None)),
        ("XO", "SC", ("change", None)),
        ("XO", "CA", ("cancel", None)),
        ("CA", "", ("cancel", None)),
        ("DC", "", ("discontinue", None)),
        ("SC", "", ("change", None)),
        ("XO", "HD", ("change", "held")),
        ("SC", "SC", ("change", "scheduled")),
        ("SC", "IP", ("status", "started")),
        ("SC", "CM", ("status", "completed")),
        ("SC", "DC", ("discontinue", None)),
        ("HD", "", ("status", "held")),
        ("RL", "", ("status", "scheduled")),
    ],
)
def test_order_control_and_status_say_what_to_do(control, status, expected):
    (change,) = changes(order("7", "P1", control, status=status))
    assert (change.action, change.status) == expected


def test_groups_with_the_same_numbers_are_steps_of_one_order():
    steps = [f"IPC|A1|R1|1.2.3|S{number}|{modality}" for number, modality in enumerate(["XA", "HD", "US"])]
    sent = message(
        "OMI^O23",
        pid(),
        NEW,
        "OBR|1",
        *steps[:2],
        NEW,
        "OBR|2",
        steps[2],
        NEW,
        "OBR|3",
        "IPC|A1|R2|1.2.4|S9|ECG",
    )
    assert [
        [text(step, "Modality") for step in items(change.attributes, STEPS)] for change in changes(sent)
    ] == [
        ["XA", "HD", "US"],
        ["ECG"],
    ]


def test_one_orders_fields_do_not_leak_into_the_next():
    sent = order("7", "P1", f18="A1") + "NTE|||Fasting\rZDS|1.2.3\r" + segment("ORC", f1="NW", f2="P2")
    second = changes(sent)[1].attributes
    assert not any(
        has(second, k) for k in ("AccessionNumber", "StudyInstanceUID", "RequestedProcedureComments", STEPS)
    )


def test_prior_results_are_neither_orders_nor_todays_weight():
    prior = [pid("8"), "PV1||I", "ORC|CA|OLD", "OBR|1", "OBX|1|NM|29463-7||50|kg"]
    found = flat(message("OMG^O19", pid("7"), NEW, "OBR|1", "OBX|1|NM|29463-7||80|kg", *prior))
    assert (text(found, "PatientID"), text(found, "PatientWeight")) == ("7", "80")


def test_each_service_of_an_appointment_is_a_step():
    (change,) = changes(sample("hl7/msfhir_SIU-S12-02.hl7").read_bytes())
    steps = items(change.attributes, STEPS)
    assert [text(step, "ScheduledPerformingPhysicianName") for step in steps] == ["PB^Tim^G", "RT^Robert^C"]
    assert text(steps[1], "ScheduledProcedureStepDescription") == "XR Chest PA and Lateral"
    assert text(steps[1], "ScheduledProcedureStepStartTime") == "111500"
    assert text(change.attributes, "PlacerOrderNumberImagingServiceRequest") == "12345"


def test_each_pair_of_a_merge_is_read():
    merges = changes(sample("hl7/msfhir_ADT-A40-02.hl7").read_bytes())
    assert [(one.prior.id, one.survivor.id, one.prior.issuer) for one in merges] == [
        ("56789", "12345", "BCBS"),
        ("569", "145", "BCBS"),
    ]


def test_a_site_can_move_add_and_drop_fields():
    moved = {
        "AccessionNumber": "ORC-2",
        "PatientID": ["PID-2", "PID-3"],
        "PreMedication": "OBX[PREMED]-5",
        "ScheduledStationAETitle": "ZXX-1.2",
        "PatientSex": [],
    }
    senders = {"lab": {"host": "127.0.0.1", "issuer": "LAB", "fields": {"AccessionNumber": "OBR-19"}}}
    sent = order("7", "P1", f18="A1", f19="R1") + "OBX|1|ST|PREMED||Aspirin\rZXX|x^CART1"
    (change,) = changes(sent, context_of(fields=moved))
    assert (text(change.attributes, "AccessionNumber"), has(change.attributes, "PatientSex")) == ("P1", False)
    step = first_item(change.attributes, STEPS)
    assert (text(step, "PreMedication"), text(step, "ScheduledStationAETitle")) == ("Aspirin", "CART1")
    found = flat(sent, context_of("lab", fields=moved, senders=senders))
    assert (text(found, "AccessionNumber"), text(found, "IssuerOfPatientID")) == ("R1", "LAB")


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        ({"fields": {"Accession": "ORC-3"}}, "no DICOM keyword"),
        ({"fields": {"AccessionNumber": "ORC3"}}, "no HL7 field"),
        ({"fields": {"PixelData": "ORC-3"}}, "cannot be filled"),
        ({"charset": "klingon"}, "not a known character set"),
        ({"procedures": [{"code": "1", "sender": "nobody"}]}, "not under hl7.senders"),
    ],
)
def test_wrong_settings_are_named(wrong, complaint):
    with pytest.raises(ValidationError, match=complaint):
        context_of(**wrong)


RULES = [
    {"code": ["93015", "stress*"], "modality": "ECG", "stations": "STRESS1", "protocol": "CSO_BRUCE"},
    {"code": "CATH", "room": "cath1", "steps": [{"modality": "HD"}, {"modality": "XA"}]},
    {"code": "*", "scheme": "LN", "ignore": True},
]


def test_a_rule_sets_modality_stations_and_protocol():
    found = flat(order("7", "P1", f4="STRESS2^Treadmill", f24="OT"), context_of(procedures=RULES))
    assert (text(found, "Modality"), text(found, "ScheduledStationAETitle")) == ("ECG", "STRESS1")
    assert code_of(found, "ScheduledProtocolCodeSequence") == ("CSO_BRUCE", "CSO_STRESS", "CSO_BRUCE")
    assert code_of(found, "RequestedProcedureCodeSequence") == ("STRESS2", "L", "Treadmill")


def test_a_rule_makes_several_steps_in_a_room():
    (change,) = changes(order("7", "P1", f4="CATH", f20="S"), context_of(procedures=RULES))
    steps = [
        (text(s, "Modality"), text(s, "ScheduledProcedureStepID")) for s in items(change.attributes, STEPS)
    ]
    assert (change.room, steps) == ("cath1", [("HD", "S"), ("XA", "S-2")])


def test_a_rule_filters_an_order_out():
    context = context_of(procedures=RULES)
    assert changes(order("7", "P1", f4="24317-0^Blood count^LN"), context) == []
    assert context.remarks == ["order code '24317-0' is filtered out by a rule"]


FIELD_TEXT = st.text(st.sampled_from('^^&~\\"EX0123456789 .+-AZü\0'), max_size=20)
SEGMENTS = st.builds(
    lambda name, fields: segment(name, **{f"f{number}": value for number, value in fields.items()}),
    st.sampled_from(
        ["PID", "PV1", "OBR", "OBX", "TQ1", "IPC", "ZDS", "NTE", "AL1", "MRG", "SCH", "RGS", "AIS", "DG1"]
    ),
    st.dictionaries(st.integers(1, 45), FIELD_TEXT, max_size=25),
)


@given(
    st.sampled_from(["ORM^O01", "OMG^O19", "SIU^S12", "ADT^A08", "ADT^A40"]), st.lists(SEGMENTS, max_size=6)
)
def test_any_fields_give_a_reason_or_a_dataset_that_can_be_sent(kind, segments):
    with suppress(Hl7Error):
        for change in changes(message(kind, pid(), NEW, *segments)):
            sent = codec.decode(codec.encode(change.attributes, "1.2.840.10008.1.2.1"), "1.2.840.10008.1.2.1")
            assert texts(sent, "PatientID") == ["7"]
            assert len(texts(sent, "RequestedProcedureDescription")) <= 1


def test_the_documented_mapping_is_the_real_one():
    page = (Path(__file__).parents[2] / "docs" / "hl7-mapping.md").read_text(encoding="utf-8")
    for field in (field for fields in FIELDS.values() for field in fields):
        assert f"| `{field.keyword}` | {', '.join(field.sources)} |" in page

from datetime import datetime
from zoneinfo import ZoneInfo

import pydicom
import pytest

from tests.support.samples import run_tool, sample
from tests.support.waiting import eventually
from tests.worklist import CONFIG
from tests.worklist.department import dataset, find, order, post, responses, unique

__all__ = ["CONFIG"]

DATE, TIME = "ScheduledProcedureStepStartDate", "ScheduledProcedureStepStartTime"
STATION = "ScheduledStationAETitle"


@pytest.fixture(scope="module")
def day(system):
    """Four orders in a modality of their own, by a letter."""
    modality = unique()
    planned = {
        "C": {"start": "2033-07-06 03:00", "stations": ["CART1", "CART2"], "patient_name": "Øre^Åse"},
        "A": {"start": "2033-07-05 09:00", "stations": ["CART1"], "patient_name": "Müller^Jürgen"},
        "D": {"start": "2033-07-07 19:00", "patient_name": "Yamada^Tarou=山田^太郎", "reason": "Syncope"},
        "B": {"start": "2033-07-05 23:00", "stations": ["CART3"], "performing_physician": "Heart^Hal"},
    }
    planned["B"] |= {"protocol_code": "CSO_BRUCE", "description": "Exercise test", "sex": "F"}
    orders = {
        k: order(system, modality=modality, patient_id=f"{modality}_{k}", **v) for k, v in planned.items()
    }
    return modality, orders


def letters(system, day, step=None, **keys):
    return "".join(a.PatientID[-1] for a in find(system, step={"Modality": day[0]} | (step or {}), **keys))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("step", "keys", "expected"),
    [
        ({}, {}, "ABCD"),
        ({DATE: "*", TIME: "*"}, {"StudyInstanceUID": "*", "PatientBirthDate": "*"}, "ABCD"),
        ({}, {"PatientWeight": "0.0", "PatientSize": 0, "PregnancyStatus": 0}, "ABCD"),
        ({}, {"PatientBirthDate": "00000000"}, "ABCD"),
        ({}, {"PatientWeight": 70}, ""),
        ({DATE: "2033.07.05"}, {}, "AB"),
        ({DATE: "20330705-20330707", TIME: "10-18"}, {}, "BC"),
        ({DATE: "20330705", TIME: "20-22"}, {"TimezoneOffsetFromUTC": "+0000"}, "B"),
        ({STATION: "CART2"}, {}, "CD"),
        ({STATION: ["CART2", "CART3"]}, {}, "BCD"),
        ({STATION: "CART?"}, {}, "ABCD"),
        ({"ScheduledPerformingPhysicianName": "heart*"}, {}, "B"),
        ({"ScheduledProtocolCodeSequence": [dataset(CodeValue="CSO_*")]}, {}, "B"),
        ({}, {"PatientName": "MULLER^*^^"}, "A"),
        ({}, {"PatientName": "ore^?se"}, "C"),
        ({}, {"PatientName": "山田"}, "D"),
        ({}, {"PatientID": "*_A"}, "A"),
        ({}, {"PatientID": "%_A"}, ""),
        ({}, {"PatientSex": "F"}, "B"),
        ({}, {"ReasonForTheRequestedProcedure": "Sync*"}, "D"),
    ],
)
def test_matches_come_earliest_first(system, day, step, keys, expected):
    assert letters(system, day, step, **keys) == expected


def test_list_of_uids(system, day):
    assert letters(system, day, StudyInstanceUID=[day[1][k]["study_instance_uid"] for k in "DA"]) == "AD"


def test_step_without_a_station_is_answered_under_the_askers_title(system, day):
    def station(key):
        (answer,) = find(system, "CART7", PatientID=day[1]["D"]["patient_id"], step={STATION: key})
        return answer.ScheduledProcedureStepSequence[0].ScheduledStationAETitle

    assert (station(""), station("CART8")) == ("CART7", "CART8")


def test_answer_has_exactly_the_keys_asked_for_and_no_blank_code(system, day):
    step = {"Modality": day[0], "ScheduledProtocolCodeSequence": [dataset(CodeValue="")], "PreMedication": ""}
    plain, coded, *_ = find(system, step=step, MedicalAlerts="")
    assert set(plain.dir()) == {
        *(
            "SpecificCharacterSet",
            "PatientID",
            "PatientName",
            "MedicalAlerts",
            "ScheduledProcedureStepSequence",
        )
    }
    assert plain.ScheduledProcedureStepSequence[0].dir() == sorted(step)
    assert plain.ScheduledProcedureStepSequence[0].ScheduledProtocolCodeSequence == []
    assert coded.ScheduledProcedureStepSequence[0].ScheduledProtocolCodeSequence == [
        dataset(CodeValue="CSO_BRUCE")
    ]


def test_type_1_keys_are_filled_for_the_barest_order(system):
    bare = post(system, "/api/orders", patient_id=unique())
    keys = dict.fromkeys(["StudyInstanceUID", "RequestedProcedureID", "RequestedProcedureDescription"], "")
    (answer,) = find(system, PatientID=bare["patient_id"], step={}, **keys)
    step = answer.ScheduledProcedureStepSequence[0]
    assert all(answer.get(keyword) for keyword in (*keys, "PatientName"))
    assert all(step.get(keyword) for keyword in (STATION, DATE, TIME, "ScheduledProcedureStepID"))
    assert (step.Modality, bare["flags"]) == ("OT", ["no modality"])


def test_zero_time_is_no_key_only_for_cardiosoft(system, day):
    step = {"Modality": day[0], TIME: "000000"}
    assert (len(find(system, "STRESS", step=step)), len(find(system, step=step))) == (4, 0)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_key_that_is_no_date_is_refused_by_name(system):
    ((status, _),) = responses(system, "ANY", dataset(PatientBirthDate="soon"))
    assert status.Status == 0xA900
    assert status.ErrorComment.startswith("PatientBirthDate is not a date")


def test_sample_queries_are_answered(system, day, tmp_path):
    queries = sorted(sample("worklist").glob("dvtk_*.dcm"))
    for dump in sample("worklist").glob("dcmtk_wlistqry*.dump"):
        queries.append(tmp_path / f"{dump.stem}.dcm")
        run_tool("dump2dcm", dump, queries[-1])
    said = run_tool(
        "findscu", "-v", "-W", "-aec", system.ae_title, system.host, system.dicom_port, *queries
    ).stdout
    assert said.count("Final Find Response (Success)") == len(queries) == 16


def test_long_answer_comes_whole_and_in_order(system, tmp_path):
    modality, count = unique(), 520
    for number in range(count):
        step = dataset(Modality=modality, **{DATE: "20340101", TIME: f"{23 - number % 24:02}00"})
        item = dataset(
            PatientID=f"{modality}{number}", PatientName="Many^Max", ScheduledProcedureStepSequence=[step]
        )
        item.SpecificCharacterSet = "ISO_IR 100"
        pydicom.dcmwrite(tmp_path / f"{number}.wl", item, implicit_vr=True, little_endian=True)
    system.cli("orders", "import", tmp_path)
    answers = find(system, step={"Modality": modality, TIME: ""})
    times = [answer.ScheduledProcedureStepSequence[0].get(TIME) for answer in answers]
    assert len({answer.PatientID for answer in answers}) == len(answers) == count
    assert times == sorted(times)


def test_empty_answer_explains_itself(system):
    modality, cart = unique(), unique()
    for _ in range(3):
        order(system, modality=modality, stations=["CART2"])
    order(system, modality=modality, stations=[cart], start="2035-01-02 08:00")
    system.http.delete(f"/api/orders/{order(system, modality=modality)['study_instance_uid']}")
    today = f"{datetime.now(ZoneInfo('Europe/Berlin')):%Y%m%d}"
    assert find(system, cart, step={"Modality": modality, STATION: cart, DATE: today}) == []

    eventually(lambda: system.http.post("/api/worklist/explain", json={"device": cart}).is_success)
    said = system.cli("worklist", "explain", cart).stdout
    assert f"The query finds nothing. 3 {modality} orders today, but for station CART2." in said
    assert f"1 {modality} order today, but cancelled." in said
    assert f"1 {modality} order, but scheduled on 2035-01-02." in said


def test_explanation_names_two_keys_and_keys_without_a_column(system, day):
    def summary(**keys):
        return post(system, "/api/worklist/explain", device="ANY", keys=keys)["summary"]

    patient = day[1]["A"]["patient_id"]
    assert f"but for modality {day[0]} and for station CART1" in summary(
        PatientID=patient, Modality="NONE", ScheduledStationAETitle="CART9"
    )
    assert "but with Reason for the Requested Procedure Syncope" in summary(
        PatientID=day[1]["D"]["patient_id"], ReasonForTheRequestedProcedure="Pain"
    )
    assert summary(Modality=day[0]) == "The query finds 4 scheduled steps."


@pytest.mark.parametrize(
    ("typed", "scheme"),
    [
        ({"protocol_code": "CSO_BRUCE"}, "CSO_STRESS"),
        ({"protocol_code": "CSO_ECG"}, "CSO_ECG"),
        ({"protocol_code": "CSO_E_BRUCE"}, "CSO_ESPIRO"),
        ({"protocol_code": "CSO_BRUCE", "protocol_scheme": "99OWN"}, "99OWN"),
        ({"protocol_code": "REST"}, "L"),
    ],
)
def test_a_typed_protocol_code_gets_the_scheme_that_cardiosoft_needs(system, typed, scheme):
    (answer,) = find(system, step={}, PatientID=order(system, **typed)["patient_id"])
    (code,) = answer.ScheduledProcedureStepSequence[0].ScheduledProtocolCodeSequence
    assert (code.CodeValue, code.CodingSchemeDesignator) == (typed["protocol_code"], scheme)

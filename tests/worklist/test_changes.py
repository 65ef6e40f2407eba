from concurrent.futures import ThreadPoolExecutor
from itertools import count, permutations

import pytest

from cardiobus.dicom.attributes import build, text
from cardiobus.errors import Refused
from cardiobus.messages.attention import ListAttention
from cardiobus.messages.identity import GetPatient, ListCorrections, UndoCorrection
from cardiobus.messages.orders import ListOrders, PatientChange, PatientMerge
from cardiobus.messages.parties import Caller, PatientKey
from cardiobus.messages.worklist import FindWorklist, ListRooms
from cardiobus_worklist import likeness
from cardiobus_worklist.queries import answering
from tests.worklist.department import unique
from tests.worklist.desk import step_events

PLACER = "PlacerOrderNumberImagingServiceRequest"
ECG = {"Modality": "ECG"}
MINUTES = count(0, 10)


def update(desk, patient, **keywords):
    return desk.apply(PatientChange(patient=PatientKey(id=patient), attributes=build(**keywords)))


def merge(desk, prior, survivor, **keywords):
    keys = {"prior": PatientKey(id=prior), "survivor": PatientKey(id=survivor)}
    return desk.apply(PatientMerge(**keys, attributes=build(**keywords)))


def corrections(desk, patient):
    return [correction.id for correction in desk.handle(ListCorrections(patient_id=patient)).items][::-1]


def test_made_identifiers_are_kept_through_repeats_and_changes(desk):
    patient, number = unique(), {PLACER: unique()}
    first = desk.show(
        desk.order("new", patient, ECG, **number, RequestedProcedureDescription="ECG", PatientWeight="80")
    )
    assert desk.order("new", patient, ECG, **number).outcome == "unchanged"
    changed = desk.show(desk.order("change", patient, {}, **number, AccessionNumber="", PatientWeight=""))
    assert (changed.study_instance_uid, changed.accession_number) == (
        first.study_instance_uid,
        first.accession_number,
    )
    assert (changed.steps, changed.description) == (first.steps, "ECG")
    assert text(changed.attributes, "PatientWeight") == ""


def test_racing_repeats_make_one_order(desk):
    patient, number = unique(), {PLACER: unique()}
    with ThreadPoolExecutor(4) as pool:
        applied = list(pool.map(lambda _: desk.order("new", patient, ECG, **number), range(8)))
    assert len({each.study_instance_uid for each in applied}) == 1


def test_procedures_under_one_number_stay_apart_and_are_cancelled_together(desk):
    patient, number = unique(), {PLACER: unique()}
    both = [desk.order("new", patient, ECG, **number, RequestedProcedureID=name) for name in "AB"]
    with pytest.raises(Refused, match="2 procedures"):
        desk.order("change", patient, **number)
    desk.order("change", patient, {"Modality": "US"}, **number, RequestedProcedureID="B")
    desk.order("cancel", "", **number)
    assert [(o.modality, o.status) for o in map(desk.show, both)] == [
        ("ECG", "cancelled"),
        ("US", "cancelled"),
    ]


def test_cancel_that_names_another_procedure_cancels_nothing(desk):
    patient, number = unique(), {PLACER: unique()}
    applied = desk.order("new", patient, ECG, **number, RequestedProcedureID="A")
    with pytest.raises(Refused, match="No order"):
        desk.order("cancel", patient, **number, RequestedProcedureID="B")
    assert desk.show(applied).status == "scheduled"


def test_cancel_that_names_a_step_leaves_the_others(desk):
    number, steps = {PLACER: unique()}, [ECG | {"ScheduledProcedureStepID": name} for name in "AB"]
    desk.order("new", unique(), *steps, **number)
    order = desk.show(desk.order("cancel", "", steps[0], **number))
    assert (order.status, [step.status for step in order.steps]) == ("scheduled", ["cancelled", "scheduled"])


def test_cancelled_order_comes_back_only_when_ordered_anew(desk):
    patient, number = unique(), {PLACER: unique()}
    desk.order("new", patient, ECG, **number)
    desk.order("cancel", patient, **number)
    assert desk.show(desk.order("new", patient, ECG, **number)).status == "cancelled"
    assert desk.show(desk.order("status", patient, **number, status="scheduled")).status == "cancelled"
    assert desk.show(desk.order("new", patient, ECG, **number, status="scheduled")).status == "scheduled"


@pytest.mark.parametrize("action", ["new", "change", "cancel"])
def test_order_never_changes_its_patient(desk, action):
    number = {PLACER: unique()}
    desk.order("new", unique(), ECG, **number)
    with pytest.raises(Refused, match="not for ID"):
        desk.order(action, unique(), ECG, **number)


def test_impossible_start_is_refused_and_leaves_no_patient(desk):
    patient = unique()
    with pytest.raises(Refused, match="'20260231' is not a date"):
        desk.order("new", patient, {"ScheduledProcedureStepStartDate": "20260231"})
    with pytest.raises(Refused, match="No patient"):
        desk.handle(GetPatient(patient_id=patient))


def test_long_and_odd_identifiers_are_kept_and_found(desk):
    patient = "".join(unique() for _ in range(400))
    applied = desk.order("new", patient, ECG, AccessionNumber=f"{patient}\0", PatientName=patient)
    assert desk.show(applied).patient_id == patient
    assert desk.handle(ListOrders(patient_id=patient)).total == 1


def test_visit_reaches_its_own_open_orders_and_new_ones_until_discharge(desk):
    patient = unique()
    ours, other = (desk.order("new", patient, ECG, AdmissionID=visit) for visit in "12")
    update(desk, patient, AdmissionID="1", CurrentPatientLocation="CCU", Allergies="Iodine")
    during = desk.order("new", patient, ECG)
    update(desk, patient, AdmissionID="1", VisitStatusID="DISCHARGED")
    after = desk.order("new", patient, ECG)
    shown = [desk.show(applied).attributes for applied in (ours, other, during, after)]
    assert [text(entry, "CurrentPatientLocation") for entry in shown] == ["CCU", "", "CCU", ""]
    assert {text(entry, "Allergies") for entry in shown} == {"Iodine"}


def test_chain_of_merges_is_undone_in_the_middle(desk):
    first, second, third = unique(), unique(), unique()
    applied = desk.order("new", first, ECG, PatientName="Doe^Jane")
    merge(desk, first, second)
    merge(desk, second, third, PatientName="Roe^Jane")
    late = desk.order("new", first, ECG, PatientName="Doe^Jane")
    assert {(o.patient_id, o.patient_name) for o in map(desk.show, (applied, late))} == {(third, "Roe^Jane")}
    assert merge(desk, first, second).outcome == "unchanged"
    with pytest.raises(Refused, match="circle"):
        merge(desk, third, first)

    desk.handle(UndoCorrection(id=corrections(desk, third)[-1]))
    assert {(o.patient_id, o.patient_name) for o in map(desk.show, (applied, late))} == {(second, "Doe^Jane")}


def test_updates_are_undone_in_any_order(desk):
    for order in permutations(range(3)):
        patient = unique()
        update(desk, patient, PatientName="A", PatientSex="F")
        for change in ({"PatientName": "B"}, {"PatientSex": "M"}, {"PatientName": "C"}):
            update(desk, patient, **change)
        numbers, standing = corrections(desk, patient), {0, 1, 2}
        for undone in order:
            desk.handle(UndoCorrection(id=numbers[undone]))
            standing.remove(undone)
            shown = desk.handle(GetPatient(patient_id=patient))
            assert shown.patient_name == ("C" if 2 in standing else "B" if 0 in standing else "A")
            assert shown.sex == ("M" if 1 in standing else "F")


def test_new_name_and_birth_date_at_once_need_attention(desk):
    patient = unique()
    update(desk, patient, PatientName="Doe^Jane", PatientBirthDate="19500101")
    update(desk, patient, PatientName="Roe^Rick", PatientBirthDate="19700101")
    assert [item.kind for item in desk.handle(ListAttention(patient_id=patient)).items] == [
        "patient-replaced"
    ]


def test_birth_date_that_was_unknown_excuses_no_wrong_one(desk):
    applied = desk.order("new", unique(), ECG)
    update(desk, applied.patient.id, PatientBirthDate="19500101")
    desk.handle(step_events(applied, "ANY", 0, PatientBirthDate="19700101")[0])
    assert [i.kind for i in desk.handle(ListAttention(patient_id=applied.patient.id)).items] == [
        "patient-mismatch"
    ]
    assert applied.study_instance_uid not in [
        sent["study_instance_uid"] for sent in desk.emitted("StudyCorrected")
    ]


def test_room_and_orders_end_the_same_whatever_order_the_events_come_in(desk):
    for order in permutations(range(3)):
        first, second = (desk.order("new", unique(), ECG) for _ in range(2))
        events = [
            *step_events(first, "RECORDER", next(MINUTES)),
            step_events(second, "RECORDER", next(MINUTES))[0],
        ]
        for number in order * 2:
            desk.handle(events[number])
        assert (desk.show(first).status, desk.show(second).status) == ("completed", "started")
        assert desk.handle(ListRooms()).items[0].current.study_instance_uid == second.study_instance_uid


def test_large_orders_come_in_smaller_pages(desk, monkeypatch):
    patient = unique()
    for _ in range(5):
        desk.order("new", patient, ECG, AdditionalPatientHistory="x" * 9000)
    monkeypatch.setattr(answering, "PAGE_BYTES", 25_000)
    request = FindWorklist(
        caller=Caller(ae_title="ANY"), identifier=build(PatientID=patient, StudyInstanceUID="")
    )
    pages = [desk.handle(request)]
    while pages[-1].next:
        pages.append(desk.handle(request.model_copy(update={"after": pages[-1].next})))
    assert [len(page.answers) for page in pages] == [2, 1, 2]
    assert len({uid for page in pages for uid in page.study_uids}) == 5


@pytest.mark.parametrize(
    ("recorded", "known", "agree"),
    [
        ("MULLER^JURGEN", "Müller^Jürgen^K^Dr", True),
        ("Doe, Jane", "Doe^Jane", True),
        ("Ivanov^Petr", "Иванов^Петр", True),
        ("山田^太郎", "Yamada^Tarou=山田^太郎", True),
        ("Featherstonehaugh-Cholmo^Al", "Featherstonehaugh-Cholmondeley^Al", True),
        ("Doe^Jan", "Doe^Jane", False),
        ("Doe^John", "Doe^Jane", False),
        ("Doe", "Roe", False),
        ("^Jane", "Doe", False),
        ("王^伟", "汪^伟", False),
    ],
)
def test_names_agree_despite_what_devices_do_to_them(recorded, known, agree):
    assert likeness.names_agree(recorded, known) is agree

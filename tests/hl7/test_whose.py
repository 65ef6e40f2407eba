"""Ways in which an order, a recording or a result could end up with the wrong patient."""

from itertools import count

import pytest
from pydicom.uid import TwelveLeadECGWaveformStorage, generate_uid

from cardiobus.dicom.attributes import build, first_item, items, text
from cardiobus.messages.archive import Instance, InstanceStored, StoredFile
from cardiobus.messages.attention import ListAttention
from cardiobus.messages.hl7 import FetchHl7Report, ListHl7Deliveries, ReceiveHl7, RecordHl7Delivery
from cardiobus.messages.identity import AssignStudy, ListCorrections, UndoCorrection
from cardiobus.messages.orders import Applied, GetOrder, ListOrders, OrderChange
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.steps import StepStatus
from tests.hl7.hospital import message, order, pid, segment, unique
from tests.worklist.desk import open_desk, step_events

HL7 = {
    "procedures": [
        {"code": "STRESS", "modality": "ECG", "stations": "STRESS", "protocol": "CSO_BRUCE"},
        {"code": "CATH", "room": "cath1", "steps": [{"modality": "HD"}, {"modality": "XA"}]},
        {"code": "ANGIO", "modality": "XA"},
    ],
    "receivers": {"ehr": {"host": "127.0.0.1", "port": 9, "send": "ecg"}},
}
ERIKA = {"PatientName": "Example^Erika", "PatientBirthDate": "19600229"}
OTTO = {"PatientName": "Other^Otto", "PatientBirthDate": "19710304"}
VERSIONS = count(1)


@pytest.fixture(scope="module", params=["local", "postgres"])
def desk(request, tmp_path_factory):
    with open_desk(tmp_path_factory.mktemp("desk"), request.param == "postgres", hl7=HL7) as opened:
        yield opened


def answer(desk, sent):
    return desk.handle(ReceiveHl7(address="127.0.0.1", content=sent))


def feed(desk, *messages):
    """Gives the Study UID that the last one is about."""
    for sent in messages:
        verdict = answer(desk, sent)
        assert verdict.outcome == "applied", verdict.reason
    return next(iter(verdict.study_uids), "")


def otto(patient_id):
    return pid(patient_id, "Other^Otto", f7="19710304", f8="M")


def merge(prior, survivor_pid):
    return message("ADT^A40", survivor_pid, f"MRG|{prior}")


def shown(desk, study_uid):
    return desk.handle(GetOrder(study_instance_uid=study_uid))


def store(desk, patient_id, who, study_uid=None, uid=None):
    instance = Instance(
        sop_class_uid=TwelveLeadECGWaveformStorage,
        sop_instance_uid=uid or generate_uid(),
        series_instance_uid=generate_uid(),
        study_instance_uid=study_uid or generate_uid(),
        transfer_syntax="1.2.840.10008.1.2.1",
        patient=PatientKey(id=patient_id),
        file=StoredFile(path="objects/ecg.dcm", sha256="0" * 64, size=1),
    )
    attributes = build(PatientID=patient_id, Modality="ECG", **who)
    desk.handle(
        InstanceStored(instance=instance, device="CART", attributes=attributes, version=next(VERSIONS))
    )
    return instance.study_instance_uid


def corrected(desk, study_uid):
    """The ID, issuer and name that the other services were last told, or None."""
    told = [sent for sent in desk.emitted("StudyCorrected") if sent["study_instance_uid"] == study_uid]
    return (*told[-1]["patient"].values(), text(told[-1]["overlay"], "PatientName")) if told else None


def doubts(desk, study_uid):
    return {item.kind for item in desk.handle(ListAttention(study_instance_uid=study_uid)).items}


def delivered(desk, study_uid):
    """Acknowledges what waits, as the receiver would. Gives each message's purpose and patient."""
    waiting = desk.handle(ListHl7Deliveries(study_instance_uid=study_uid, state="waiting")).items[::-1]
    reports = [desk.handle(FetchHl7Report(control_id=one.control_id)).report for one in waiting]
    for report in reports:
        desk.handle(RecordHl7Delivery(control_id=report.control_id, state="acknowledged"))
    return [(report.purpose, text(report.order, "PatientID")) for report in reports]


def undo_merge(desk, prior):
    desk.handle(UndoCorrection(id=desk.handle(ListCorrections(patient_id=prior)).items[0].id))


def test_an_order_for_another_person_under_a_known_id_is_refused(desk):
    patient = unique()
    first = feed(desk, order(patient, unique()))
    verdict = answer(desk, message("ORM^O01", otto(patient), f"ORC|NW|{unique()}"))
    assert "belongs to Example, Erika" in verdict.reason
    assert shown(desk, first).patient_name == "Example^Erika"


def test_an_order_names_an_emergency_patient_and_a_late_one_does_not_take_that_back(desk):
    patient = unique()
    unknown = pid(patient, "Unknown^Female", f7="19000101")
    orders = [message("ORM^O01", who, f"ORC|NW|{unique()}") for who in (unknown, pid(patient), unknown)]
    assert shown(desk, feed(desk, *orders)).patient_name == "Example^Erika"


def test_a_repeated_order_does_not_bring_a_former_name_back(desk):
    patient, placer = unique(), unique()
    renamed = message("ADT^A08", pid(patient, "Married^Erika"))
    study = feed(desk, order(patient, placer), renamed, order(patient, placer))
    assert shown(desk, study).patient_name == "Married^Erika"


def test_a_number_that_two_patients_share_cancels_only_the_named_ones_order(desk):
    first, second, placer = unique(), unique(), unique()
    studies = [feed(desk, order(patient, placer, f18=patient)) for patient in (first, second)]
    assert "several patients" in answer(desk, message("ORM^O01", f"ORC|CA|{placer}")).reason
    feed(desk, order(second, placer, "CA"))
    assert [shown(desk, study).status for study in studies] == ["scheduled", "cancelled"]


def test_a_change_may_leave_out_the_issuer_but_not_give_another(desk):
    patient, placer = unique(), unique()
    feed(desk, order(f"{patient}^^^GENERAL", placer))
    assert "not for ID" in answer(desk, order(f"{patient}^^^CLINIC", placer, "XO")).reason
    changed = shown(desk, feed(desk, order(patient, placer, "XO", start="203001031000")))
    assert (changed.issuer, changed.start) == ("GENERAL", "2030-01-03T10:00:00")


def test_a_prior_id_without_an_issuer_has_the_survivors(desk):
    prior, survivor = unique(), unique()
    study = feed(desk, order(f"{prior}^^^GENERAL", unique()))
    feed(desk, merge(prior, pid(f"{survivor}^^^GENERAL")))
    assert shown(desk, study).patient_id == survivor


@pytest.mark.parametrize(("name", "issuer"), [("Example^Erika", "GENERAL"), ("Other^Otto", "")])
def test_a_typed_order_is_for_the_hospitals_patient_unless_the_name_is_another(desk, name, issuer):
    patient = unique()
    feed(desk, message("ADT^A04", pid(f"{patient}^^^GENERAL")))
    typed = OrderChange(
        action="new", patient=PatientKey(id=patient), attributes=build(PatientName=name), verify_patient=True
    )
    assert desk.apply(typed).patient.issuer == issuer


@pytest.mark.parametrize("registered_first", [True, False])
def test_a_recording_without_an_issuer_follows_a_merge_if_its_name_agrees(desk, registered_first):
    prior, survivor = unique(), unique()
    registration = message("ADT^A04", pid(f"{prior}^^^GENERAL"))
    if registered_first:
        feed(desk, registration)
    early, stranger = store(desk, prior, ERIKA), store(desk, prior, OTTO)
    feed(desk, registration, merge(f"{prior}^^^GENERAL", pid(f"{survivor}^^^GENERAL", "Real^Erika")))
    for study in (early, store(desk, prior, ERIKA)):
        assert corrected(desk, study) == (survivor, "GENERAL", "Real^Erika")
    assert corrected(desk, stranger) is None


def test_a_merge_does_not_rename_a_stranger_who_was_recorded_under_the_id(desk):
    prior, survivor = unique(), unique()
    feed(desk, message("ADT^A04", pid(prior)))
    study = store(desk, prior, OTTO)
    feed(desk, merge(prior, pid(survivor)))
    assert corrected(desk, study) == (survivor, "", "")
    assert doubts(desk, study) == {"no-order", "patient-mismatch"}


@pytest.mark.parametrize(
    ("recorded", "is_hers"),
    [
        (OTTO, False),
        ({"PatientName": "Other^Otto", "PatientSex": "M"}, False),
        ({"PatientName": "Exampel^Erika", "PatientBirthDate": "19600229"}, True),
        ({"PatientName": "TRAUMA^Alpha", "PatientBirthDate": "19700101", "PatientSex": "M"}, True),
        ({"PatientName": "Room^Two", "PatientBirthDate": "19000101"}, True),
    ],
)
def test_a_registration_names_an_unknown_patient_but_not_one_whose_id_was_mistyped(desk, recorded, is_hers):
    patient = unique()
    study = store(desk, patient, recorded)
    feed(desk, message("ADT^A04", pid(patient)))
    assert corrected(desk, study) == ((patient, "", "Example^Erika") if is_hers else None)
    assert ("patient-mismatch" in doubts(desk, study)) is not is_hers


def test_what_joins_a_study_after_it_left_its_order_is_shown_and_not_reported(desk):
    chosen, really = unique(), unique()
    spoiled, right = feed(desk, order(chosen, unique())), feed(desk, order(really, unique()))
    link = AssignStudy(study_instance_uid=store(desk, chosen, ERIKA, spoiled), order_uid=right)
    desk.handle(link)
    assert (doubts(desk, spoiled), delivered(desk, right)) == (set(), [("new", really)])
    # The cart still has the morning's worklist, and now records the patient whom the item is for.
    store(desk, chosen, ERIKA, spoiled)
    assert (doubts(desk, spoiled), delivered(desk, right)) == ({"patient-mismatch"}, [("withdrawal", really)])
    desk.handle(link)
    assert (doubts(desk, spoiled), delivered(desk, right)) == (set(), [("new", really)] * 2)


def test_an_unannounced_object_after_a_wrong_entry_is_kept_apart_from_the_right_patients(desk):
    patient = unique()
    study = feed(desk, order(patient, unique()))
    ordered = Applied(outcome="created", patient=PatientKey(id=patient), study_instance_uid=study)
    ended = step_events(ordered, "CART", 0, **ERIKA)[1]
    reason = build(PerformedProcedureStepDiscontinuationReasonCodeSequence=[build(CodeValue="110514")])
    desk.handle(
        ended.model_copy(update={"status": StepStatus.DISCONTINUED, "attributes": ended.attributes | reason})
    )
    store(desk, patient, ERIKA, study)
    again = shown(desk, study)
    assert (again.study_instance_uid != study, again.status) == (True, "scheduled")
    assert (doubts(desk, study), delivered(desk, study)) == ({"wrong-worklist-entry"}, [])


def test_an_order_shows_the_survivors_allergies_while_the_merge_stands(desk):
    prior, survivor = unique(), unique()
    study = feed(desk, message("ADT^A04", pid(survivor), "AL1|1||^Iodine"), order(prior, unique()))
    feed(desk, merge(prior, pid(survivor)))
    assert text(shown(desk, study).attributes, "Allergies") == "Iodine"
    undo_merge(desk, prior)
    assert text(shown(desk, study).attributes, "Allergies") == ""


def test_an_emergency_study_takes_late_objects_but_no_other_person(desk):
    temporary, unknown = unique(), {"PatientName": "Unknown"}
    study = store(desk, temporary, unknown)
    desk.handle(AssignStudy(study_instance_uid=study, order_uid=feed(desk, order(unique(), unique()))))
    store(desk, temporary, unknown, study)
    assert doubts(desk, study) == set()
    store(desk, temporary, OTTO, study)
    assert doubts(desk, study) == {"patient-mismatch"}


def test_undoing_a_merge_withdraws_the_result_from_the_survivors_chart(desk):
    prior, survivor = unique(), unique()
    study = feed(desk, order(prior, unique()))
    feed(desk, merge(prior, otto(survivor)))
    store(desk, prior, ERIKA, study)
    assert delivered(desk, study) == [("new", survivor)]
    undo_merge(desk, prior)
    assert delivered(desk, study) == [("withdrawal", survivor), ("new", prior)]
    feed(desk, merge(prior, otto(survivor)))
    assert delivered(desk, study) == []


def test_a_linked_study_stays_with_its_order_when_a_merge_is_undone(desk):
    prior, survivor = unique(), unique()
    ordered = feed(desk, order(prior, unique()))
    feed(desk, merge(prior, otto(survivor)))
    study = store(desk, unique(), {"PatientName": "Unknown"})
    desk.handle(AssignStudy(study_instance_uid=study, order_uid=ordered))
    undo_merge(desk, prior)
    assert corrected(desk, study) == (prior, "", "Example^Erika")


def test_a_result_is_withdrawn_when_its_uid_comes_to_mean_another_patients_object(desk):
    first, second, uid = unique(), unique(), generate_uid()
    studies = [feed(desk, order(patient, unique())) for patient in (first, second)]
    store(desk, first, ERIKA, studies[0], uid)
    assert delivered(desk, studies[0]) == [("new", first)]
    store(desk, second, ERIKA, studies[1], uid)
    assert [delivered(desk, study) for study in studies] == [[("withdrawal", first)], [("new", second)]]


def test_a_new_code_takes_away_what_the_old_ones_rule_had_set(desk):
    patient, placer = unique(), unique()

    def offered(control, code, modality=""):
        found = shown(desk, feed(desk, order(patient, placer, control, f4=code, f24=modality)))
        steps = zip(found.steps, items(found.attributes, "ScheduledProcedureStepSequence"), strict=True)
        waiting = sorted(
            (
                step.modality,
                step.stations,
                text(first_item(item, "ScheduledProtocolCodeSequence"), "CodeValue"),
            )
            for step, item in steps
            if step.status == "scheduled"
        )
        return waiting + found.flags

    room = ["RECORDER", "XRAY", "ECHO"]
    assert offered("NW", "STRESS") == [("ECG", ["STRESS"], "CSO_BRUCE")]
    assert offered("XO", "REST", "ECG") == [("ECG", [], "")]
    for _ in range(2):
        assert offered("XO", "CATH") == [("HD", room, ""), ("XA", room, "")]
        assert offered("XO", "ANGIO") == [("XA", [], "")]
    assert offered("XO", "UNHEARD") == [("OT", [], ""), "no modality"]


@pytest.mark.parametrize(("control", "status", "expected"), [("SC", "SC", "scheduled"), ("XO", "HD", "held")])
def test_a_status_comes_with_the_new_start(desk, control, status, expected):
    patient, placer = unique(), unique()
    feed(desk, order(patient, placer), order(patient, placer, control, status=status, start="203001031000"))
    (found,) = desk.handle(ListOrders(patient_id=patient)).items
    assert (found.status, found.start) == (expected, "2030-01-03T10:00:00")


def test_cancelling_an_unknown_step_cancels_no_other(desk):
    patient, placer = unique(), unique()

    def of_steps(control, *names):
        steps = [segment("IPC", f1=placer, f4=name, f5="ECG") for name in names]
        return message("OMI^O23", pid(patient), f"ORC|{control}|{placer}", "OBR|1", *steps)

    study = feed(desk, of_steps("NW", "S1", "S2"))
    assert "has no step 'S3', only S1, S2" in answer(desk, of_steps("CA", "S3")).reason
    assert shown(desk, study).status == "scheduled"


def test_a_step_that_is_moved_past_its_end_loses_the_end(desk):
    patient, placer = unique(), unique()
    feed(desk, order(patient, placer, start="203001020900^203001021000"))
    moved = shown(desk, feed(desk, order(patient, placer, "XO", start="203001030900")))
    step = first_item(moved.attributes, "ScheduledProcedureStepSequence")
    assert (moved.start, text(step, "ScheduledProcedureStepEndDate")) == ("2030-01-03T09:00:00", "")

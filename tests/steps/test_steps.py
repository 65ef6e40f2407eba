from concurrent.futures import ThreadPoolExecutor

import pytest
from pydicom import dcmread
from pydicom.uid import generate_uid
from pynetdicom import evt

from cardiobus.dicom.attributes import text
from tests.steps import CONFIG, PORTS
from tests.steps.peers import Device, Inbox, dataset, new_step
from tests.support.samples import sample
from tests.support.system import System
from tests.support.waiting import eventually


@pytest.fixture
def cart(system):
    return Device(system, "CART")


def shown(system, uid):
    return system.get(f"/api/steps/{uid}")


def new_order(system):
    order = {"patient_id": generate_uid()[-12:], "patient_name": "Example^Erika", "modality": "ECG"}
    return system.http.post("/api/orders", json=order).raise_for_status().json()


def test_step_goes_through_its_statuses(system, cart):
    uid = generate_uid()
    with cart.connected():
        assert cart.set(uid, "COMPLETED") == 0x0112
        assert cart.create(uid, new_step(PerformedProcedureStepStatus="COMPLETED")) == 0x0106
        assert cart.create(uid, new_step()) == 0
        assert cart.create(uid, new_step()) == 0x0111
        assert cart.set(uid, "DONE") == 0x0106
        assert cart.set(uid, PerformedProcedureStepDescription="Rest") == 0
        assert cart.set(uid, "COMPLETED") == 0
        assert cart.set(uid, "COMPLETED") == 0
        assert cart.set(uid, "DISCONTINUED") == 0x0110
    assert (shown(system, uid)["status"], shown(system, uid)["description"]) == ("COMPLETED", "Rest")
    eventually(lambda: system.events("StepChanged", instance_uid=uid, status="COMPLETED"))
    assert [event["version"] for event in system.events("StepChanged", instance_uid=uid)] == [1, 2, 3]


def test_step_with_nothing_but_a_status_is_accepted(system, cart):
    uid = generate_uid()
    assert cart.create(uid, dataset(PerformedProcedureStepStatus="IN PROGRESS")) == 0
    assert cart.set(uid, "DISCONTINUED") == 0
    assert shown(system, uid)["study_uids"] == []


def test_another_toolkits_step_is_kept_whole(system, cart):
    uid = generate_uid()
    assert cart.create(uid, dcmread(sample("mpps/dvtk_mpps-inprogress1.dcm"))) == 0
    assert cart.set(uid, changes=dcmread(sample("mpps/dvtk_mpps-completed1.dcm"))) == 0
    step = shown(system, uid)
    assert (step["patient"], step["objects"]) == ({"id": "PA2", "issuer": "Issuer of Patient ID1"}, 2)
    assert text(step["attributes"], "ImageAndFluoroscopyAreaDoseProduct") == "0.5703"


def test_n_set_without_a_character_set_is_read_in_the_n_creates(system, cart):
    uid = cart.start(SpecificCharacterSet="ISO_IR 144")
    assert cart.set(uid, PerformedProcedureStepDescription="Покой".encode("iso8859_5")) == 0
    assert shown(system, uid)["description"] == "Покой"


def test_only_a_second_recorder_is_kept_out_of_an_open_study(system):
    first, second, study = Device(system, "REC1"), Device(system, "REC2"), generate_uid()
    before_crash = first.start(study)
    Device(system, "XRAY").start(study)
    assert second.create(generate_uid(), new_step(study)) == 0xA300
    after_crash = first.start(study)
    assert [first.set(uid, "COMPLETED") for uid in (before_crash, after_crash)] == [0, 0]
    second.start(study)
    assert system.get("/api/steps", study_instance_uid=study)["total"] == 4


def race_recorders(system):
    studies = [generate_uid() for _ in range(8)]

    def start(recorder, study):
        uid = generate_uid()
        [status] = eventually(lambda: {recorder.create(uid, new_step(study))} - {0x0213})
        # An answer that came too late on a busy machine was a success.
        return 0 if status == 0x0111 else status

    def start_all(title):
        recorder = Device(system, title)
        with recorder.connected():
            return [start(recorder, study) for study in studies]

    with ThreadPoolExecutor() as pool:
        return [sorted(pair) for pair in zip(*pool.map(start_all, ["REC1", "REC2"]), strict=True)]


def test_of_two_racing_recorders_one_wins(system):
    assert race_recorders(system) == [[0, 0xA300]] * 8


def test_strict_device_may_report_only_on_studies_that_we_shared(system):
    strict, study = Device(system, "STRICT"), generate_uid()
    assert strict.create(generate_uid(), new_step(study)) == 0x0106
    assert strict.create(generate_uid(), new_step(ScheduledStepAttributesSequence=[])) == 0x0120
    Device(system, "REC1").start(study)
    strict.start(study)


def test_strict_device_may_report_on_an_order_whose_event_is_still_on_its_way(system):
    # Events that come in a run are gathered before they go.
    studies = [new_order(system)["study_instance_uid"] for _ in range(20)]
    assert Device(system, "STRICT").create(generate_uid(), new_step(studies[-1])) == 0


def test_step_follows_a_correction_and_its_undoing(system, cart):
    unknown, study, order = generate_uid()[-12:], generate_uid(), new_order(system)
    uid = cart.start(study, PatientID=unknown, PatientName="Unknown")
    link = {"order_uid": order["study_instance_uid"]}

    def assigned():
        response = system.http.post(f"/api/studies/{study}/assign", json=link)
        return response.is_success and response.json()

    def steps_of(**wanted):
        return [(s["instance_uid"], s["patient_name"]) for s in system.get("/api/steps", **wanted)["items"]]

    correction = eventually(assigned)
    eventually(lambda: steps_of(patient_id=order["patient"]["id"]) == [(uid, "Example^Erika")])
    assert steps_of(patient_id=unknown) == []
    system.http.post(f"/api/corrections/{correction['id']}/undo").raise_for_status()
    eventually(lambda: steps_of(patient_id=unknown) == [(uid, "Unknown")])
    assert steps_of(patient_id=order["patient"]["id"]) == []


def test_new_step_supersedes_the_open_one_which_keeps_a_late_report(system):
    device = Device(system, "SINGLE")
    old, new = device.start(), device.start()
    assert (shown(system, old)["status"], shown(system, old)["closed_by"]) == ("DISCONTINUED", "next-step")
    assert shown(system, new)["status"] == "IN PROGRESS"
    assert device.set(old, "COMPLETED", ImageAndFluoroscopyAreaDoseProduct="12.5") == 0x0110
    assert text(shown(system, old)["late_changes"], "ImageAndFluoroscopyAreaDoseProduct") == "12.5"
    assert eventually(lambda: system.events("AttentionRaised", subject=old))[0]["kind"] == "late-step-report"
    [study] = shown(system, old)["study_uids"]
    eventually(lambda: system.get(f"/api/studies/{study}/dose")["dap_gy_cm2"] == 1.25)


def test_operator_closes_an_abandoned_step_and_frees_its_study(system):
    study = generate_uid()
    uid = Device(system, "REC1").start(study, PatientName="[bold]Example^Erika")
    assert "[bold]Example^Erika" in system.cli("steps", "list", "--open", "--study", study).stdout
    closed = system.cli_json("steps", "close", uid, "--completed", "--reason", "It crashed")
    assert (closed["status"], closed["closed_by"], closed["reason"]) == (
        "COMPLETED",
        "operator",
        "It crashed",
    )
    assert system.http.post(f"/api/steps/{uid}/close").status_code == 409
    assert system.http.post("/api/steps/1.2.3/close").status_code == 404
    Device(system, "REC2").start(study)


def test_n_set_naming_another_patient_is_flagged_and_moves_nothing(system, cart):
    patient_id = generate_uid()[-12:]
    uid = cart.start(PatientID=patient_id)
    assert cart.set(uid, "COMPLETED", PatientID="OTHER") == 0
    assert [step["instance_uid"] for step in system.get("/api/steps", patient_id=patient_id)["items"]] == [
        uid
    ]
    assert eventually(lambda: system.events("AttentionRaised", subject=uid))[0]["kind"] == "step-identity"


def test_steps_wait_for_their_receiver_and_reach_it_in_order(system, cart):
    uid = cart.start(SpecificCharacterSet="ISO_IR 100", PatientName="Müller^Zoë")
    with cart.connected():
        assert cart.set(uid, "IN PROGRESS", PerformedProcedureStepDescription="Ruhe") == 0
        assert [cart.set(uid, "COMPLETED"), cart.set(uid, "COMPLETED")] == [0, 0]
    last = cart.start()
    with Inbox().listening("RIS", PORTS["RIS"]) as ris:
        own = Device(system, "RIS").start()
        eventually(lambda: last in dict(ris.steps))
    received = [attributes for step, attributes in ris.steps if step == uid]
    assert [one.PerformedProcedureStepStatus for one in received] == [
        "IN PROGRESS",
        "IN PROGRESS",
        "COMPLETED",
    ]
    assert received[0].PatientName == "Müller^Zoë"
    assert own not in dict(ris.steps)


def test_resent_ending_that_the_receiver_has_is_no_dead_letter_but_a_refused_one_is(system, cart):
    unanswered, refused, asked = generate_uid(), generate_uid(), []

    def on_set(event):
        asked.append(uid := event.request.RequestedSOPInstanceUID)
        if uid == unanswered and asked.count(uid) == 1:
            event.assoc.abort()
        return (0x0110 if uid in (unanswered, refused) else 0), None

    def dead():
        return [letter for letter in system.dead_letters() if "0110" in letter["reason"]]

    ris = Inbox()
    ris.handlers[-1] = (evt.EVT_N_SET, on_set)
    with ris.listening("RIS", PORTS["RIS"]):
        with cart.connected():
            for uid in (unanswered, refused):
                assert (cart.create(uid, new_step()), cart.set(uid, "COMPLETED")) == (0, 0)
        last = cart.start()
        eventually(lambda: last in dict(ris.steps))
        assert (asked.count(unanswered), asked.count(refused)) == (2, 1)
        [letter] = eventually(dead)
        unanswered = refused = None
        system.http.post(f"/api/queues/dead-letters/{letter['id']}/replay").raise_for_status()
        eventually(lambda: asked.count(uid) == 2 and not dead())


def test_steps_need_no_worklist_service_and_a_second_instance_changes_nothing(tmp_path):
    system = System(tmp_path, "rabbitmq", CONFIG, separate=True)
    try:
        system.prepare()
        system.start("dicom-gateway", "mpps", "mpps#2", wait=False)
        cart = Device(system, "CART")
        assert cart.set(eventually(cart.start, seconds=90), "COMPLETED") == 0
        assert race_recorders(system) == [[0, 0xA300]] * 8
    finally:
        system.__exit__()

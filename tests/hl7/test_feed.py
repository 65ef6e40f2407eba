"""The feed of a running system, as an interface engine meets it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from cardiobus.hl7.parsing import MAX_MESSAGE_BYTES
from tests.bad_input.senders import crowd
from tests.hl7 import CONFIG  # noqa: F401
from tests.hl7.hospital import (
    Sender,
    accepted,
    field,
    frame,
    logged,
    message,
    order,
    orders_of,
    pid,
    segment,
    send,
    unique,
)
from tests.support.samples import run_tool, sample
from tests.support.waiting import eventually


@pytest.fixture
def patient():
    return unique("P")


@pytest.fixture
def placer():
    return unique("O")


def worklist(system, patient_id, *keys):
    keys = [part for key in (f"PatientID={patient_id}", *keys) for part in ("-k", key)]
    return run_tool(
        "findscu", "-v", "-W", "-aec", system.ae_title, *keys, system.host, system.dicom_port
    ).stdout


def statuses(system, patient_id):
    return [one["status"] for one in orders_of(system, patient_id)]


def test_an_order_reaches_a_device_as_its_rule_says(system, patient, placer):
    accepted(system, order(patient, placer, f4="93015^Stress test", f24="", f18=placer))
    step = "ScheduledProcedureStepSequence[0]"
    keys = [
        f"{step}.ScheduledStationAETitle=STRESS1",
        f"{step}.ScheduledProtocolCodeSequence",
        f"{step}.Modality=ECG",
    ]
    answer = worklist(system, patient, "PatientName", "AccessionNumber", *keys)
    assert all(expected in answer for expected in ("Example^Erika", placer, "CSO_BRUCE", "CSO_STRESS"))


def test_an_order_is_changed_held_released_and_cancelled(system, patient, placer):
    accepted(system, order(patient, placer, f18=placer))
    (first,) = orders_of(system, patient)
    accepted(system, order(patient, placer, "XO", start="203001031000", f4="", f24=""))
    (changed,) = orders_of(system, patient)
    kept = ("study_instance_uid", "accession_number", "description", "modality")
    assert [changed[name] for name in kept] == [first[name] for name in kept]
    assert changed["start"] == "2030-01-03T10:00:00"
    for control, expected in (("HD", "held"), ("RL", "scheduled")):
        accepted(system, order(patient, placer, control))
        assert statuses(system, patient) == [expected]
    accepted(system, message("ORM^O01", f"ORC|CA|{placer}"))
    assert statuses(system, patient) == ["cancelled"]
    assert "Pending" not in worklist(system, patient)


def test_an_appointment_is_booked_moved_and_cancelled(system, patient, placer):
    for event, start in (("S12", "203001020900"), ("S13", "203001051400")):
        accepted(
            system, message(f"SIU^{event}", f"SCH|{placer}", pid(patient), "RGS|1", f"AIS|1||93015|{start}")
        )
    assert [(one["start"], one["modality"]) for one in orders_of(system, patient)] == [
        ("2030-01-05T14:00:00", "ECG")
    ]
    accepted(system, message("SIU^S15", f"SCH|{placer}", pid(patient)))
    assert statuses(system, patient) == ["cancelled"]


def test_an_order_without_modality_or_rule_is_kept_and_flagged(system, patient, placer):
    accepted(system, order(patient, placer, f24="", start=""))
    (found,) = orders_of(system, patient)
    assert (found["modality"], found["flags"]) == ("OT", ["no modality"])


def test_a_change_to_a_filtered_code_takes_the_order_off(system, patient, placer):
    accepted(system, order(patient, placer), order(patient, placer, "XO", f4="LAB1"))
    accepted(system, order(patient, unique(), "CA", f4="LAB1"))
    assert statuses(system, patient) == ["cancelled"]
    assert [one["outcome"] for one in logged(system, patient)] == ["applied", "applied", "ignored"]


def test_an_update_keeps_what_is_absent_and_clears_what_is_null(system, patient, placer):
    accepted(system, order(patient, placer), message("ADT^A08", pid(patient, "Sample^Erika", f7="", f8='""')))
    (found,) = orders_of(system, patient)
    assert (found["patient_name"], found["birth_date"], found["sex"]) == ("Sample^Erika", "1960-02-29", "")


def test_a_resent_message_applies_once(system, patient, placer):
    new = order(patient, placer)
    restamped = new.replace("20300102030405", "20300102040000").replace("\r", "\n")
    accepted(system, new, order(patient, placer, "CA"), new, restamped)
    assert statuses(system, patient) == ["cancelled"]
    assert [one["attempts"] for one in logged(system, patient)] == [3, 1]


def test_a_sender_that_reuses_its_control_id_loses_nothing(system, patient, placer):
    accepted(system, order(patient, placer))
    for minute, name in enumerate(["One", "Two", "One"]):
        accepted(system, message("ADT^A08", pid(patient, name), f10=placer, f7=f"20300102030{minute}"))
    assert orders_of(system, patient)[0]["patient_name"] == "One"


def test_messages_sent_without_waiting_apply_in_order(system, patient, placer):
    texts = [
        order(patient, placer),
        *(message("ADT^A08", pid(patient, f"Name{n}"), f10=str(n)) for n in range(8)),
    ]
    stream = b"\0\0".join(map(frame, texts))
    with Sender(system.hl7_port) as sender:
        for at in range(0, len(stream), 173):
            sender.socket.sendall(stream[at : at + 173])
        answers = [sender.answer() for _ in texts]
    assert [field(answer, "MSA", 2) for answer in answers[1:]] == list("01234567")
    assert orders_of(system, patient)[0]["patient_name"] == "Name7"


def test_a_message_applies_whole_or_not_at_all(system, patient, placer):
    answer = send(system, order(patient, placer) + "ORC|CA|NOBODY")
    assert (field(answer, "MSA", 1), field(answer, "ERR", 3)[:3]) == ("AE", "204")
    assert "NOBODY" in field(answer, "ERR", 8)
    assert orders_of(system, patient) == []


def test_an_order_is_never_handed_to_another_patient(system, patient, placer):
    accepted(system, order(patient, placer))
    answer = send(system, order(unique(), placer, "XO"))
    assert (field(answer, "MSA", 1), field(answer, "ERR", 3)[:3]) == ("AE", "205")
    assert statuses(system, patient) == ["scheduled"]


def test_a_merge_with_itself_or_in_a_circle_is_refused(system, patient):
    other = unique()
    accepted(system, message("ADT^A47", pid(other), f"MRG|{patient}"))
    for survivor, prior, why in ((patient, other, "circle"), (other, other, "itself")):
        answer = send(system, message("ADT^A40", pid(survivor), f"MRG|{prior}"))
        assert field(answer, "MSA", 1) == "AE"
        assert why in field(answer, "ERR", 8)


def test_a_sender_has_its_own_issuer_and_character_set(system, patient, placer):
    accepted(
        system, order(patient, placer, header={"f3": "CLINIC"}).replace("Example", "Dvořák").encode("cp1250")
    )
    (found,) = orders_of(system, patient)
    assert (found["issuer"], found["patient_name"]) == ("CLINIC", "Dvořák^Erika")
    assert "Dvořák" in system.get(f"/api/hl7/messages/{logged(system, patient)[0]['id']}")["text"]


def test_enhanced_mode_gives_the_answers_that_were_asked_for(system, patient):
    with Sender(system.hl7_port) as sender:
        first = sender.send(message("ADT^A08", pid(patient), f15="AL", f16="AL"))
        assert [field(answer, "MSA", 1) for answer in (first, sender.answer())] == ["CA", "AA"]
        sender.socket.sendall(
            frame(message("ACK", "MSA|CA|1")) + frame(message("ADT^A08", pid(patient), f15="NE", f16="NE"))
        )
        assert field(sender.send(message("ORU^R01", pid(patient), f10="LAST")), "MSA", 2) == "LAST"
    assert [one["outcome"] for one in logged(system, patient)] == ["applied", "applied", "ignored"]


def test_a_message_of_the_largest_size_is_kept_and_a_larger_one_rejected(system, patient, placer):
    largest = (order(patient, placer) + "OBX|1|ED|PDF||^AP^PDF^Base64^").ljust(MAX_MESSAGE_BYTES, "A")
    with Sender(system.hl7_port) as sender:
        rejection = sender.send(largest + "A")
        assert (field(rejection, "MSA", 1), field(rejection, "ERR", 3)[:3]) == ("AR", "104")
        # A slow machine may need longer than the gateway waits, and then a sender sends again.
        eventually(lambda: field(sender.send(largest), "MSA", 1) == "AA", seconds=120)
    (entry,) = logged(system, patient)
    assert system.get(f"/api/hl7/messages/{entry['id']}")["size"] == MAX_MESSAGE_BYTES
    assert not list((system.data_dir / "hl7-spool").iterdir())


def test_junk_is_answered_or_dropped_while_others_are_served(system, patient):
    with Sender(system.hl7_port) as junk, Sender(system.hl7_port) as stalled:
        stalled.socket.sendall(b"\x0bMSH|^~\\&|half")
        assert "does not begin with an MSH" in field(junk.send(b"\0\xff\xfejunk"), "ERR", 8)
        junk.socket.sendall(b"x" * 70_000)
        assert junk.answer() is None
        accepted(system, message("ADT^A08", pid(patient, "Ex\0ample\\XEDA080\\"), f3="H\0S"))
    assert patient not in system.log()


def test_silent_callers_cannot_lock_the_hospital_out(system, patient):
    update = message("ADT^A08", pid(patient))
    with Sender(system.hl7_port) as engine:
        engine.send(update)
        with crowd(system.hl7_port, 70) as silent:
            accepted(system, update)
            assert silent[0].recv(1) == b""
        assert field(engine.send(update), "MSA", 1) == "AA"


def test_an_unlisted_address_is_turned_away_and_recorded(system):
    with Sender(system.hl7_port, source="127.0.0.9") as stranger:
        assert stranger.answer() is None
    eventually(
        lambda: system.events("OperationRecorded", channel="hl7", address="127.0.0.9", outcome="refused")
    )


def test_each_message_is_recorded_with_its_patient(system, patient, placer):
    accepted(system, order(patient, placer))
    wanted = {
        "action": "ORM^O01",
        "actor": "HIS",
        "status": "AA",
        "patients": [{"id": patient, "issuer": ""}],
    }
    (record,) = eventually(lambda: system.events("OperationRecorded", **wanted))
    assert record["study_uids"] == [orders_of(system, patient)[0]["study_instance_uid"]]


def test_a_failed_order_is_retried_once_the_mapping_is_mended(system, patient, placer):
    application = unique()
    header = {"f3": application}
    broken = order(patient, placer, start="ASAP", f36="203001021200", header=header)
    renamed = message("ADT^A08", pid(patient, "Married^Erika"))
    outcomes = [
        field(send(system, text), "MSA", 1)
        for text in (broken, renamed, message("ORM^O01", f"ORC|HD|{placer}"))
    ]
    assert outcomes == ["AE", "AA", "AE"]
    number = logged(system, patient)[0]["id"]
    assert system.cli("hl7", "retry", number, check=False).returncode == 1

    mended = {
        "host": "127.0.0.1",
        "application": application,
        "fields": {"ScheduledProcedureStepStartDate": "OBR-36"},
    }
    system.configure({"hl7": {"senders": {application: mended}}})

    def retried():
        items = system.http.post(f"/api/hl7/messages/{number}/retry").json()["items"]
        return [one["outcome"] for one in items] == ["applied", "applied"]

    eventually(retried)
    (found,) = orders_of(system, patient)
    assert (found["start"], found["patient_name"], found["status"]) == (
        "2030-01-02T12:00:00",
        "Married^Erika",
        "held",
    )
    assert system.http.post(f"/api/hl7/messages/{number}/retry").status_code == 409


def test_a_retry_does_not_undo_a_later_message(system, patient, placer):
    assert field(send(system, order(patient, placer, "CA")), "MSA", 1) == "AE"
    accepted(system, order(patient, placer))
    number = logged(system, patient)[0]["id"]
    (entry,) = system.http.post(f"/api/hl7/messages/{number}/retry").json()["items"]
    assert "came later" in entry["reason"]
    assert statuses(system, patient) == ["scheduled"]
    assert system.cli_json("hl7", "dismiss", number)["outcome"] == "dismissed"
    assert "dismissed" in system.cli("hl7", "list", "--search", patient).stdout


def test_the_list_of_messages_is_in_the_departments_time(system, patient, placer):
    accepted(system, order(patient, placer))
    (entry,) = logged(system, patient)
    received = datetime.fromisoformat(entry["received_at"]).astimezone(ZoneInfo("Europe/Berlin"))
    assert f"{received:%Y-%m-%d %H:%M:%S}" in system.cli("hl7", "list", "--patient", patient).stdout


def test_every_public_sample_is_applied_or_answered_with_a_reason(system):
    codes = {}
    for file in sorted(sample("hl7").iterdir()):
        with Sender(system.hl7_port) as sender:
            sender.socket.sendall(
                frame(file.read_bytes()) + frame(message("QRY^A19", segment("QRD"), f10="END"))
            )
            answers = list(iter(lambda: (a := sender.answer()) and field(a, "MSA", 2) != "END" and a, False))
        codes[file.stem] = "".join(field(answer, "MSA", 1) for answer in answers)
    unusual = {name: code for name, code in codes.items() if code != "AA"}
    # The merges ask for no answer, and the laboratory's message reports on orders that were never placed.
    assert unusual == {
        "lfh_sample_win": "CA",
        "msfhir_ADT-A40-01": "",
        "msfhir_ADT-A40-02": "",
        "msfhir_OMG-O19-02": "AE",
    }
    assert [one["outcome"] for one in logged(system, "56789")] == ["applied", "applied"]
    assert {"CT Head", "MR Brain"} <= {one["description"] for one in orders_of(system, "PATID1234")}

"""The pages as plain HTTP, on both buses."""

import html
import re

import pytest

from tests.console import CONFIG  # noqa: F401
from tests.console.objects import resting_ecg, store
from tests.support.samples import run_tool
from tests.support.system import System
from tests.support.waiting import eventually

AS_BROWSER = {"Accept": "text/html"}
MARKUP = "<img src=x onerror=alert(1)>"
LISTS = [
    "/",
    "/orders",
    "/studies",
    "/search",
    "/attention",
    "/devices",
    "/hl7",
    "/queues",
    "/audit",
    "/api-docs",
]


def page(system, path, **parameters):
    answer = system.http.get(path, params=parameters or None, headers=AS_BROWSER)
    assert answer.status_code == 200, answer.text
    return answer.text


def add_order(system, patient_id, **more):
    order = {"patient_id": patient_id, "patient_name": "Example, Erin", "modality": "ECG"} | more
    answer = system.http.post("/api/orders", json=order)
    assert answer.is_success, answer.text
    return answer.json()["study_instance_uid"]


def ask_worklist(system, title, *keys):
    keys = [part for key in ("PatientName", *keys) for part in ("-k", key)]
    run_tool(
        "findscu",
        "-W",
        "-aet",
        title,
        "-aec",
        system.ae_title,
        *keys,
        system.host,
        system.dicom_port,
        check=False,
    )


def form_values(text):
    return {
        name: html.unescape(value)
        for name, value in re.findall(r'<input[^>]* name="(\w+)"[^>]* value="(.*?)"', text)
    }


def test_users_text_stays_text_on_every_page(system, tmp_path):
    uid = add_order(system, MARKUP, patient_name=MARKUP, description=MARKUP)
    stored = store(system, tmp_path, resting_ecg(MARKUP, PatientName=MARKUP, StudyInstanceUID=uid))
    ask_worklist(system, "CART1", f"PatientID={MARKUP}x")
    eventually(lambda: html.escape(MARKUP) in page(system, "/device", title="CART1"))
    naming = [
        *(
            page(system, path, uid=uid, q=MARKUP)
            for path in ("/study", "/order", "/call", "/assign", "/search")
        ),
        page(system, "/patient", id=MARKUP),
        page(system, "/patient/details", id=MARKUP),
        page(system, "/", room=MARKUP),
        page(system, "/object", uid=stored),
    ]
    assert all(html.escape(MARKUP) in text for text in naming)
    assert not any(MARKUP in text for text in naming + [page(system, path) for path in LISTS])


def test_no_page_names_another_site(system):
    for path in LISTS:
        assert not re.findall(r'(?:src|href|action)="(?:\w+:|//)', page(system, path)), path


def test_unchanged_live_page_is_not_sent_or_audited_again(system):
    uid = add_order(system, "PAGE-1")
    address = f"/study?uid={uid}"

    def unchanged():
        return system.http.get(address, headers={"If-None-Match": system.http.get(address).headers["ETag"]})

    assert eventually(lambda: unchanged().status_code == 304)
    page(system, "/patient", id="PAGE-1")

    def trail():
        return system.get("/api/audit", patient_id="PAGE-1")["items"]

    eventually(lambda: "GET /patient" in [entry["action"] for entry in trail()])
    assert {entry["status"] for entry in trail() if entry["action"] == "GET /study"} == {"200"}


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("/nowhere", 404),
        ("/study?uid=1.2.3", 404),
        ("/study?uid=", 404),
        ("/study?uid=%00", 404),
        ("/patient?id=*", 404),
        ("/patient?id=", 404),
        ("/object?uid=1.2.3", 404),
        ("/device?title=NOBODY", 404),
        ("/query?entry=99999999", 404),
        ("/hl7/message?id=99999999", 404),
        ("/?day=0001-01-01", 422),
        ("/orders?offset=-1", 422),
        ("/audit?since=yesterday", 422),
        ("/orders?q=%00%25&status=&since=&until=&offset=5000", 200),
        ("/search?q=%00", 200),
        ("/audit?patient_id=&since=&channel=", 200),
    ],
)
def test_odd_address_gets_a_page_that_says_so(system, address, status):
    answer = system.http.get(address, headers=AS_BROWSER)
    assert (answer.status_code, "<h1>" in answer.text) == (status, True)


def test_refused_order_form_keeps_what_was_typed(system):
    add_order(system, "PAGE-2")
    typed = {"patient_id": "PAGE-2", "patient_name": "Other, Otto", "modality": "ECG", "description": "Typed"}
    for mistake, cause in (({}, "Example"), ({"accession_number": "A" * 17}, "Accession number")):
        answer = system.http.post("/order", data=typed | mistake)
        assert answer.is_client_error
        assert cause in answer.text
        assert form_values(answer.text)["description"] == "Typed"


def test_saving_an_order_keeps_a_change_made_meanwhile(system):
    uid = add_order(system, "PAGE-3", description="Before")
    shown = form_values(page(system, "/order", uid=uid))
    system.http.patch(f"/api/orders/{uid}", json={"description": "From the hospital"})
    assert system.http.post("/order", data=shown | {"start": "2031-05-06T07:08"}).status_code == 303
    order = system.get(f"/api/orders/{uid}")
    assert (order["description"], order["start"]) == ("From the hospital", "2031-05-06T07:08:00")


def test_stale_page_cannot_clear_the_next_patient_out_of_a_room(system):
    first, second = add_order(system, "PAGE-4"), add_order(system, "PAGE-5")
    system.http.post("/call", data={"room": "cath1", "uid": second})
    assert system.http.post("/clear-room", data={"room": "cath1", "uid": first}).status_code == 409
    assert system.get("/api/rooms")["items"][0]["current"]["patient_id"] == "PAGE-5"


def test_today_narrows_to_a_room_and_keeps_the_view(system):
    uid = add_order(
        system, "PAGE-9", patient_name="Urgent, Ulla", room="cath1", modality="XA", priority="STAT"
    )
    add_order(system, "PAGE-10")
    day = system.get(f"/api/orders/{uid}")["start"][:10]
    narrowed = page(system, "/", room="cath1", day=day)
    assert ("PAGE-9" in narrowed, "PAGE-10" in narrowed, ">STAT<" in narrowed) == (True, False, True)
    assert "PAGE-9" not in page(system, "/", modality="ecg", day=day)
    called = system.http.post("/call", data={"room": "cath1", "uid": uid, "view": "room=cath1&other=1"})
    assert called.headers["Location"] == "/?room=cath1&done=called"
    assert "In cath1" in page(system, "/", day=day)
    eventually(lambda: "Called into cath1" in page(system, "/study", uid=uid))


def test_patient_is_corrected_and_a_change_made_meanwhile_is_kept(system):
    uid = add_order(system, "PAGE-11", birth_date="1950-01-02")
    shown = form_values(page(system, "/patient/details", id="PAGE-11"))
    system.http.patch("/api/patients", json={"patient_id": "PAGE-11", "birth_date": "1950-02-01"})
    refused = system.http.post("/patient/details", data=shown | {"birth_date": "soon"})
    assert (refused.status_code, "Birth date: write it as" in refused.text) == (422, True)
    assert system.http.post("/patient/details", data=shown | {"patient_name": "Example, Erina"}).is_redirect
    order = system.get(f"/api/orders/{uid}")
    assert (order["patient_name"], order["birth_date"]) == ("Example^Erina", "1950-02-01")


def test_chain_is_verified_from_the_audit_page(system):
    assert "The audit trail is intact" in system.http.post("/audit/verify").text


def test_study_that_holds_another_patients_recording_says_so(system, tmp_path):
    uid = add_order(system, "PAGE-6")
    store(system, tmp_path, resting_ecg("PAGE-7", StudyInstanceUID=uid))
    assert "records of another patient" in page(system, "/study", uid=uid)


def test_empty_worklist_is_explained(system):
    add_order(system, "PAGE-8", stations=["CART2"])
    ask_worklist(system, "CART9", "PatientID=PAGE-8", "(0040,0100)[0].ScheduledStationAETitle=CART9")
    eventually(lambda: "for station CART2" in page(system, "/devices"))
    assert "for station CART2" in page(system, "/device", title="CART9")


def test_query_page_does_not_open_the_rest_of_the_audit_trail(system):
    page(system, "/orders")
    entry = eventually(lambda: system.get("/api/audit", action="GET /orders")["items"])[0]
    assert system.http.get("/query", params={"entry": entry["sequence"]}).status_code == 404


def test_refused_caller_is_listed_with_the_lines_that_admit_it(system):
    ask_worklist(system, "MOVED")
    refused = eventually(lambda: system.get("/api/devices")["refused"])[0]
    assert (refused["actor"], refused["address"]) == ("MOVED", system.host)
    assert "[devices.MOVED]" in page(system, "/devices")


def test_device_added_while_running_can_be_echoed(system):
    system.configure({"devices": {system.ae_title: {"host": system.host, "port": system.dicom_port}}})
    eventually(lambda: system.http.post(f"/api/devices/{system.ae_title}/echo").json().get("answered"))
    no_address = system.http.post("/api/devices/CART1/echo").json()
    assert (no_address["answered"], "host" in no_address["reason"]) == (False, True)


def test_page_names_the_services_that_are_away_and_claims_nothing(tmp_path):
    system = System(tmp_path, "rabbitmq", separate=True)
    try:
        system.prepare()
        system.start("console", wait=False)
        eventually(lambda: "The console is at" in system.log(), seconds=90)
        today = page(system, "/")
        assert "No answer from: worklist" in today
        assert "No orders" not in today
        assert system.http.get("/patient?id=1", headers=AS_BROWSER).status_code == 503
    finally:
        system.__exit__()

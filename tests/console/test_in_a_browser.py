"""The main tasks in Chromium, on the data of the demo's morning."""

import re
import secrets
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from cardiobus_cli.demo.department import HOST, opened
from cardiobus_cli.demo.morning import Morning
from cardiobus_modality import hospital
from cardiobus_modality.checklist import Checklist, Failed
from tests.support.samples import run_tool

PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            pytest.skip("Chromium is not installed")
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def department(browser, tmp_path_factory):
    with ExitStack() as running:
        department = running.enter_context(opened(tmp_path_factory.mktemp("demo"), usual_ports=False))
        checklist = Checklist()
        Morning(department, checklist, lambda title: None).play()
        assert not checklist.failures
        yield department


def sign_in(browser, department, role):
    user = {"name": f"{role}-{secrets.token_hex(3)}", "password": secrets.token_urlsafe(12)}
    department.api.post("/api/users", user | {"role": role})
    context = browser.new_context(base_url=department.settings.http.base_url)
    context.set_default_timeout(PATIENCE_MS)
    page = context.new_page()
    page.goto("/")
    page.get_by_label("Name").fill(user["name"])
    page.get_by_label("Password").fill(user["password"])
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("Today")
    page.close()
    return context


@pytest.fixture(scope="module")
def admin(browser, department):
    return sign_in(browser, department, "admin")


@pytest.fixture
def page(admin, department):
    """Every test also fails on a script error, a blocked resource, or anything loaded from elsewhere."""
    page, faults, home = admin.new_page(), [], department.settings.http.base_url
    page.on("dialog", lambda dialog: dialog.accept())
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda entry: faults.append(entry.text) if entry.type == "error" else None)
    page.on("request", lambda sent: None if sent.url.startswith((home, "data:")) else faults.append(sent.url))
    page.goto("/")
    yield page
    page.close()
    assert not faults


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name).first.click()
        page.wait_for_load_state()


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def row(page, text):
    return page.get_by_role("row").filter(has_text=text)


def expect_pictures(page, selector, count):
    expect(page.locator(selector)).to_have_count(count)
    for picture in page.locator(selector).all():
        expect(picture).not_to_have_js_property("naturalWidth", 0)


def test_today_shows_rooms_and_progress(page):
    expect(page.locator(".room", has_text="cath2")).to_contain_text("Exemple, Éloïse")
    expect(row(page, "Sample, Samira")).to_contain_text("Committed")
    expect(row(page, "Exemple, Éloïse")).to_contain_text("Started")
    page.get_by_label("Room").select_option("cath1")
    expect(row(page, "Sample, Samira")).to_have_count(0)
    expect(page.locator(".room")).to_contain_text("Next, 11:30 Testperson, Tove")


def test_pages_fit_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    for place in ("Devices", "Today"):
        follow(page, place)
        edges = page.locator("main .button").evaluate_all(
            "all => all.map(b => b.getBoundingClientRect().right)"
        )
        assert max(edges) <= 390


def test_new_order_appears_without_a_reload_and_the_focus_stays(page, department):
    link = row(page, "Specimen").get_by_role("link", name="Coronary angiography")
    link.focus()
    department.api.post(
        "/api/orders", {"patient_id": "LIVE-1", "patient_name": "Live, Liv", "modality": "ECG"}
    )
    expect(row(page, "Live, Liv")).to_be_visible()
    expect(link).to_be_focused()


def test_patient_called_into_a_room_is_what_its_xray_gets(page, department):
    follow(page, "Call Testperson")
    press(page, "Call into cath1")
    room = page.locator(".room", has_text="cath1")
    expect(page.get_by_text("now current in the room")).to_be_visible()
    expect(room.locator(".current")).to_contain_text("Testperson, Tove")
    assert [item.PatientID for item in department.xray.worklist().items] == ["DEMO-107"]
    room.get_by_role("button", name="Clear").click()
    expect(room).to_contain_text("Empty")


def test_order_is_added_changed_and_cancelled(page, department):
    follow(page, "Add order")
    for label, value in {
        "Patient ID": "FORM-1",
        "Name": "Formular, Frida",
        "Description": "ECG",
        "Modality": "ecg",
    }.items():
        page.get_by_label(label).first.fill(value)
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("Formular, Frida")
    assert [item.PatientName for item in department.cart.worklist("FORM-1").items] == ["Formular^Frida"]
    follow(page, "Change")
    page.get_by_label("Reason").fill("Palpitations")
    press(page, "Save")
    expect(page.locator(".facts")).to_contain_text("Palpitations")
    follow(page, "Change")
    press(page, "Cancel the order")
    expect(page.locator(".timeline")).to_contain_text("Order cancelled")
    assert not department.cart.worklist("FORM-1").items


def test_ecg_is_found_by_keyboard_and_shown_beside_the_previous_one(page):
    page.keyboard.press("/")
    page.keyboard.type("musterm")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_contain_text("musterm")
    follow(page, "Mustermann", "General ECG")
    expect_pictures(page, "img.paper", 2)
    expect(page.get_by_role("term").filter(has_text="QTc")).to_have_count(2)
    follow(page, "12×1")
    expect(page.locator("img.paper").last).to_have_attribute("src", re.compile("12x1"))


def test_timeline_runs_from_the_order_to_the_result(page):
    row(page, "Sample, Samira").get_by_role("link", name="Exercise ECG").click()
    story = ["Ordered", "Fetched by STRESS1", "Started on STRESS1", "objects from STRESS1", "Committed"]
    expect(page.locator(".timeline li")).to_contain_text(story)
    expect(page.locator(".timeline")).to_contain_text("PDF reported to hospital")
    follow(page, "PDF report")
    expect_pictures(page, "img.paper", 1)


def test_cath_case_shows_its_dose_and_plays_its_runs(page, department):
    row(page, "Specimen").get_by_role("link", name="Coronary angiography").click()
    page.wait_for_url("**/study?*")
    runs = department.api.get(f"/api/studies/{page.url.rpartition('=')[2]}/dose")["events"]
    expect(page.locator(".plot rect")).to_have_count(len(runs))
    expect(page.locator(".timeline")).to_contain_text("Called into cath1")
    for kind in ("X-Ray Angiographic", "Ultrasound Multi-frame"):
        follow(page, kind)
        expect(page.locator("#picture")).not_to_have_attribute("src", re.compile("/frames/1/"))
        page.get_by_label("Frame").press("Home")
        page.get_by_label("Frame").press("ArrowRight")
        page.get_by_label("Frame").press("ArrowRight")
        expect(page.locator("#picture")).to_have_attribute("src", re.compile("/frames/3/"))
        expect_pictures(page, "#picture", 1)
        page.go_back()


def test_emergency_ecg_is_linked_to_its_patient_and_that_is_undone(page, department):
    department.api.post(
        "/api/orders", {"patient_id": "FOUND-1", "patient_name": "Found, Fern", "modality": "ECG"}
    )
    follow(page, "Needs attention")
    page.locator("section", has_text="DEMO-UNKNOWN").get_by_role("link", name="Find the order").click()
    page.get_by_label("The right patient").fill("found")
    page.keyboard.press("Enter")
    press(page, "Link to this order")
    expect(page.get_by_text("The study is corrected")).to_be_visible()
    follow(page, "Studies")
    row(page, "Found, Fern").get_by_role("link").last.click()
    press(page, "Undo")
    expect(page.locator("h1")).to_have_text("Unknown, Emergency")


def test_cart_that_shows_no_patients_is_explained(page, department):
    dicom = department.settings.dicom
    keys = [
        "-k",
        "PatientName",
        "-k",
        "(0040,0100)[0].ScheduledStationAETitle=CART2",
        "-k",
        "PatientID=DEMO-106",
    ]
    follow(page, "Devices")
    run_tool("findscu", "-W", "-aet", "CART2", "-aec", dicom.ae_title, *keys, HOST, dicom.port)
    expect(page.locator(".entry", has_text="CART2")).to_contain_text("for station STRESS1")
    follow(page, "The query")
    expect(page.locator(".facts")).to_contain_text("DEMO-106")


def test_echo_button(page, department):
    dicom = department.settings.dicom
    with department.config.open("a") as config:
        config.write(f'\n[devices.{dicom.ae_title}]\nhost = "{HOST}"\nport = {dicom.port}\n')
    follow(page, "Devices")
    row(page, f":{dicom.port}").get_by_role("button", name="Echo").click()
    expect(page.locator(".notice.good")).to_contain_text("answered")


def test_failed_hl7_message_is_read_retried_and_dismissed(page, department):
    message = "MSH|^~\\&|HIS||||20260101||ADT^A08|NO-PATIENT|P|2.5\rPID|1\r"
    with pytest.raises(Failed):
        hospital.send(HOST, department.settings.hl7.port, message)
    follow(page, "HL7 messages", "ADT^A08")
    expect(page.locator("pre")).to_contain_text("NO-PATIENT")
    press(page, "Retry")
    expect(page.locator(".heading")).to_contain_text("2 attempts")
    press(page, "Dismiss")
    expect(row(page, "NO-PATIENT")).to_contain_text("Dismissed")


def test_study_is_deleted_with_a_reason_and_brought_back(page):
    row(page, "Mustermann").get_by_role("link", name="Resting ECG").click()
    page.get_by_text("Delete 1 stored object").click()
    page.get_by_label("Reason").fill("Leads reversed")
    press(page, "Delete")
    expect(page.locator(".notice.error")).to_contain_text("Leads reversed")
    press(page, "Undo")
    expect_pictures(page, "img.thumbnail", 1)


def test_audit_finds_who_fetched_a_patient_and_the_other_pages_open(page):
    follow(page, "Audit")
    page.get_by_label("Patient ID").fill("DEMO-102")
    page.get_by_label("Device").fill("STRESS1")
    page.keyboard.press("Enter")
    page.wait_for_url("**device=STRESS1**")
    expect(row(page, "mpps-create")).to_contain_text("DEMO-102")
    with page.expect_download() as export:
        follow(page, "Export these")
    assert "mpps-create" in export.value.path().read_text(encoding="utf-8")
    for place, words in (("Queues", "No dead letters"), ("API", "/api/instances/{uid}/ecg.svg")):
        follow(page, place)
        expect(page.locator("main")).to_contain_text(words)


def test_viewer_is_offered_no_action_and_sees_a_lost_connection_and_session(browser, department):
    context = sign_in(browser, department, "viewer")
    page = context.new_page()
    page.goto("/")
    expect(row(page, "Specimen")).to_be_visible()
    expect(page.locator("main button, main a[href^='/order'], main a[href^='/call']")).to_have_count(0)
    context.set_offline(True)
    expect(page.locator("#pulse")).to_contain_text("No connection")
    context.clear_cookies()
    context.set_offline(False)
    expect(page.locator("h1")).to_have_text("Sign in")
    context.close()

import pytest

from cardiobus_audit.accounts.throttle import wait_after
from tests.access.people import PASSWORD, csrf_token, log_in, new_user, signed_in, stranger, submit
from tests.support.waiting import eventually

PROTECTED = "/api/dose"


def test_session_opens_the_api_until_signing_out(system):
    with stranger(system) as browser:
        answer = log_in(browser, f" {new_user(system).upper()} ", next="/account?x=1")
        assert answer.headers["Location"] == "/account?x=1"
        assert "HttpOnly" in answer.headers["Set-Cookie"]
        assert browser.get(PROTECTED).status_code == 200
        stolen = browser.cookies["cardiobus_session"]

        submit(browser, "/account", "/logout")

        assert browser.get(PROTECTED, headers={"Cookie": f"cardiobus_session={stolen}"}).status_code == 401


def test_page_sends_a_stranger_to_sign_in_and_remembers_where_to(system):
    with stranger(system) as browser:
        assert browser.get("/account?a=1&b=2").headers["Location"] == "/login?next=%2Faccount%3Fa%3D1%26b%3D2"


def test_stranger_who_is_sent_to_sign_in_is_audited_as_refused(system):
    with stranger(system) as browser:
        browser.get("/hl7/message")

    def entries():
        found = system.get("/api/audit", channel="http")["items"]
        return [entry for entry in found if entry["action"] == "GET /hl7/message"]

    assert (eventually(entries)[0]["outcome"], entries()[0]["status"]) == ("refused", "303")


@pytest.mark.parametrize("elsewhere", ["https://example.invalid", "//example.invalid", "/\\x", "/\t/x"])
def test_signing_in_never_leads_to_another_site(system, elsewhere):
    with stranger(system) as browser:
        assert log_in(browser, new_user(system), next=elsewhere).headers["Location"] == "/"


def test_unknown_name_and_wrong_password_look_alike_and_are_audited(system):
    name = new_user(system)
    with stranger(system) as browser:
        answers = [log_in(browser, name, "not the password"), log_in(browser, "<b>nobody\0</b>")]

    assert {(a.status_code, "The name or the password is wrong" in a.text) for a in answers} == {(403, True)}
    assert "<b>nobody" not in answers[1].text
    (entry,) = eventually(lambda: system.get("/api/audit", user=name)["items"])
    assert (entry["action"], entry["outcome"]) == ("POST /login", "refused")


def test_guessing_is_throttled_until_an_admin_sets_a_password(system):
    name = new_user(system)
    with stranger(system) as browser:
        assert [log_in(browser, name, "a guess").status_code for _ in range(6)] == [403] * 5 + [429]
        assert int(log_in(browser, name).headers["Retry-After"]) <= 30

        system.cli("users", "password", name, input="\ufeffanother long password\r\n")

        assert log_in(browser, name, "another long password").status_code == 303


def test_wait_doubles_up_to_a_quarter_of_an_hour():
    assert [wait_after(failures, 5) for failures in (4, 5, 6, 7, 500)] == [0, 30, 60, 120, 900]


def test_sign_in_form_from_another_browser_is_refused(system):
    name = new_user(system)
    with stranger(system) as one, stranger(system) as other:
        fields = {"name": name, "password": PASSWORD, "csrf_token": csrf_token(one, "/login")}
        assert other.post("/login", data=fields).status_code == 403
        assert other.get(PROTECTED).status_code == 401


def test_change_with_a_cookie_needs_the_sessions_own_csrf_token(system):
    name, body = new_user(system, "admin"), {"name": "made with a cookie"}
    with signed_in(system, name) as browser, signed_in(system, name) as other:
        for headers in ({}, {"X-CSRF-Token": csrf_token(other, "/account")}):
            assert browser.post("/api/tokens", json=body, headers=headers).status_code == 403
        assert browser.post("/logout", data={"csrf_token": "é"}).status_code == 403

        own = {"X-CSRF-Token": csrf_token(browser, "/account")}
        assert browser.post("/api/tokens", json=body, headers=own).status_code == 201


def test_changing_ones_password_ends_the_other_sessions(system):
    name, new = new_user(system), {"password": "café au lait matin", "repeated": "café au lait matin"}
    with signed_in(system, name) as browser, signed_in(system, name) as other:
        assert submit(browser, "/account", "/account/password", current="wrong", **new).status_code == 403
        assert submit(browser, "/account", "/account/password", current=PASSWORD, **new).status_code == 303

        assert (browser.get(PROTECTED).status_code, other.get(PROTECTED).status_code) == (200, 401)
        assert log_in(other, name, "cafe\u0301 au lait matin").status_code == 303


def test_role_change_and_disabling_reach_an_open_session(system):
    name = new_user(system)
    with signed_in(system, name) as browser:
        assert browser.get("/api/audit").status_code == 403
        system.http.patch(f"/api/users/{name}", json={"role": "admin"})
        assert browser.get("/api/audit").status_code == 200

        new_user(system, "admin")
        system.cli("users", "disable", name)

        assert browser.get(PROTECTED).status_code == 401
        assert log_in(browser, name).status_code == 403


def test_oversized_sign_in_form_is_refused(system):
    def chunks():
        yield from [b"name=" + b"x" * 10_000] * 3

    form = {"Content-Type": "application/x-www-form-urlencoded"}
    with stranger(system) as browser:
        assert browser.post("/login", data={"name": "x" * 20_000}).status_code == 413
        assert browser.post("/login", content=chunks(), headers=form).status_code == 413


def test_no_secret_reaches_the_log_the_stream_or_the_trail(system):
    name = new_user(system)
    with signed_in(system, name) as browser:
        cookie = browser.cookies["cardiobus_session"]
        log_in(browser, PASSWORD, "in the wrong field")
    eventually(lambda: system.get("/api/audit", user=name)["items"])

    written = system.log() + system.http.get("/api/audit/export").text + system.http.get("/metrics").text
    assert [secret for secret in (PASSWORD, cookie, system.token, "$argon2") if secret in written] == []

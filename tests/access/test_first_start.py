"""A system of its own, since these need one without users, and change its settings."""

import re

import httpx
import pytest

from tests.access.people import PASSWORD, log_in, new_user, signed_in, stranger, submit
from tests.support.system import System
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def system(bus, tmp_path_factory):
    with System(tmp_path_factory.mktemp(bus), bus) as own:
        yield own


def test_printed_link_makes_the_first_admin_once(system):
    key = eventually(lambda: re.search(rf"{system.url}/setup\?key=([\w-]+)", system.log()))[1]
    spare = system.cli("users", "setup-link").stdout.strip().partition("key=")[2]
    fields = {"name": "first", "password": PASSWORD, "repeated": PASSWORD}
    with stranger(system) as browser:
        assert "no admin yet" in browser.get("/login").text
        assert submit(browser, "/setup?key=x", "/setup", key="guessed", **fields).status_code == 403
        assert (
            "differ" in submit(browser, "/setup?key=x", "/setup", key=key, **fields | {"repeated": ""}).text
        )

        assert submit(browser, f"/setup?key={key}", "/setup", key=key, **fields).status_code == 303

        assert browser.get("/api/users").json()["items"][0]["role"] == "admin"
        for used in (key, spare):
            assert submit(browser, "/login", "/setup", key=used, **fields | {"name": "b"}).status_code == 403
    assert "an admin already" in system.cli("users", "setup-link", check=False).stderr
    assert "only admin" in system.http.delete("/api/users/first").text
    assert system.http.patch("/api/users/first", json={"role": "viewer"}).status_code == 409


def test_cookies_are_for_tls_only_where_the_console_is_reached_by_it(system):
    system.configure({"http": {"url": "https://cardiobus.example"}})
    with stranger(system) as browser:
        eventually(lambda: "Strict-Transport-Security" in browser.get("/login").headers)
        assert "Secure" in browser.get("/login").headers["Set-Cookie"]

        system.configure({"http": {"url": None}})
        eventually(lambda: "Secure" not in browser.get("/login").headers["Set-Cookie"])


def test_one_address_trying_many_names_is_throttled(system):
    second_address = httpx.HTTPTransport(local_address="127.0.0.2")
    with httpx.Client(base_url=system.url, transport=second_address, trust_env=False) as browser:
        assert [log_in(browser, f"name{n}").status_code for n in range(51)][-2:] == [403, 429]
    with signed_in(system, new_user(system)) as elsewhere:
        assert elsewhere.get("/api/dose").is_success


@pytest.mark.parametrize(
    ("setting", "headers"),
    [({"session_idle_minutes": 0.01}, {"X-Background": "1"}), ({"session_hours": 0.0002}, {})],
    ids=["idle while a page refreshes itself", "too old however busy"],
)
def test_session_expires(system, setting, headers):
    with signed_in(system, new_user(system)) as browser:
        system.configure({"http": setting})
        eventually(lambda: browser.get("/api/dose", headers=headers).status_code == 401)
    system.configure({"http": dict.fromkeys(setting)})

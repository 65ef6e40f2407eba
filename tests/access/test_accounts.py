import re

import pytest

from tests.access.people import PASSWORD, log_in, new_token, new_user, signed_in, stranger, submit
from tests.support.waiting import eventually


def status(system, token, path="/api/dose"):
    with stranger(system, token) as program:
        return program.get(path).status_code


def test_token_works_until_it_is_revoked(system):
    token = system.cli_json("tokens", "add", "web viewer")
    assert (status(system, token["token"]), status(system, token["token"], "/api/users")) == (200, 403)
    assert token["token"] not in system.http.get("/api/tokens").text

    system.cli("tokens", "revoke", token["id"])

    assert status(system, token["token"]) == 401
    assert eventually(lambda: system.get("/api/audit", user="token:web viewer")["items"])


def test_token_expires(system):
    token = new_token(system, days=1e-6)
    eventually(lambda: status(system, token["token"]) == 401)


def test_users_token_follows_their_role_and_ends_with_them(system):
    name, _ = new_user(system, "admin"), new_user(system, "admin")
    token = new_token(system, "admin", user=name)["token"]
    assert status(system, token, "/api/users") == 200

    system.http.patch(f"/api/users/{name}", json={"role": "operator"})
    assert status(system, token, "/api/users") == 403

    system.http.delete(f"/api/users/{name}")
    system.http.post("/api/users", json={"name": name, "role": "admin", "password": PASSWORD})
    assert status(system, token) == 401


def test_viewer_makes_own_tokens_but_none_stronger_and_revokes_no_others(system):
    others = new_token(system)
    with signed_in(system, new_user(system)) as browser:
        assert submit(browser, "/account", "/account/tokens", name="x", role="admin").status_code == 403
        page = submit(browser, "/account", "/account/tokens", name="<i>mine</i>", role="viewer", days="").text
        assert submit(browser, "/account", f"/account/tokens/{others['id']}/revoke").status_code == 404

    own = re.search(r"cbt_[\w-]+", page)[0]
    assert "<i>mine" not in page
    assert (status(system, own), status(system, others["token"])) == (200, 200)
    with stranger(system, own) as program:
        assert "cbt_" not in program.post("/account/tokens", data={"name": "x", "role": "viewer"}).text


def test_user_is_added_from_the_command_line(system):
    system.cli("users", "add", "Zoë.Example", "--role", "operator", input=f"{PASSWORD}\n")

    assert re.search(r"zoë.example +operator +active", system.cli("users").stdout)
    with stranger(system) as browser:
        assert log_in(browser, "zoë.example").status_code == 303


def test_admin_manages_users_on_the_page(system):
    with signed_in(system, new_user(system, "admin")) as browser:
        submit(browser, "/users", name="paged", role="viewer", password=PASSWORD)
        assert "already" in submit(browser, "/users", name="PAGED", role="viewer", password=PASSWORD).text
        submit(browser, "/users", "/users/change", name="paged", role="operator", disabled="true")
        (user,) = (user for user in system.get("/api/users")["items"] if user["name"] == "paged")
        assert (user["role"], user["disabled"]) == ("operator", True)

        submit(browser, "/users", "/users/remove", name="paged")
        assert "paged" not in browser.get("/users").text


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"password": "too short"}, "12 to 256 characters"),
        ({"password": "a" * 20}, "too easy"),
        ({"name": "admin token"}, "without spaces"),
        ({"name": "a\0b"}, "letters, digits"),
        ({"role": "root"}, "viewer"),
        ({"disabeld": True}, "disabeld"),
    ],
)
def test_bad_user_is_refused_with_the_cause(system, given, cause):
    answer = system.http.post("/api/users", json={"name": "fine", "password": PASSWORD} | given)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]


@pytest.mark.parametrize("body", [r'{"name": "\ud800"}', '{"name": " "}', '{"name": "a", "days": NaN}'])
def test_bad_token_is_refused(system, body):
    answer = system.http.post("/api/tokens", content=body, headers={"Content-Type": "application/json"})
    assert answer.status_code == 422

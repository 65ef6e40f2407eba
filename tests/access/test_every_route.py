"""Walks the application's own list of routes, so a new one is covered without anyone remembering it."""

import re

import pytest
from fastapi.routing import iter_route_contexts

from cardiobus.service import Service
from cardiobus.settings.loading import LiveSettings
from cardiobus_console.app import create_app
from tests.access.people import new_token, new_user, signed_in, stranger
from tests.support.waiting import eventually

# Written out here on purpose: opening a route takes a change in two places.
OPEN = {"/healthz", "/readyz", "/metrics", "/login", "/setup", "/static", "/static/fonts"}
VIEWERS_MAY_POST = re.compile(r"/logout|/account/.*|/api/worklist/explain")
FOR_ADMINS = re.compile(r"(/api)?/(users|tokens|audit|queues)(/.*)?")


@pytest.fixture(scope="module")
def routes(system):
    app = create_app(Service("console", LiveSettings(system.config_file), bus=None))
    found = sorted(set(walk(app.routes)))
    assert {("GET", "/api/studies/1/dose"), ("POST", "/api/users"), ("GET", "/healthz")} <= set(found)
    return found


def walk(routes):
    for route in iter_route_contexts(routes):
        for method in getattr(route, "methods", None) or ["GET"]:
            yield method, re.sub(r"\{[^}]*\}", "1", route.path)


def test_only_the_listed_routes_are_open(system, routes):
    def turned_away(answer, path):
        if path.startswith(("/api/", "/dicom-web/")):
            return answer.status_code == 401
        return answer.status_code == 401 or answer.headers.get("Location", "").startswith("/login")

    for token in (None, "wrong", "cbt_wrong"):
        with stranger(system, token) as client:
            leaks = [(m, p) for m, p in routes if p not in OPEN and not turned_away(client.request(m, p), p)]
        assert leaks == []


def test_viewer_can_change_nothing(system, routes):
    changes = [(m, p) for m, p in routes if m not in ("GET", "HEAD", "OPTIONS") and p not in OPEN]
    with stranger(system, new_token(system, "viewer")["token"]) as viewer:
        allowed = [path for method, path in changes if viewer.request(method, path).status_code != 403]
    assert [path for path in allowed if not VIEWERS_MAY_POST.fullmatch(path)] == []


def test_operator_is_kept_from_accounts_the_trail_and_the_queues(system, routes):
    guarded = [(method, path) for method, path in routes if FOR_ADMINS.fullmatch(path)]
    with stranger(system, new_token(system, "operator")["token"]) as operator:
        assert [(m, p) for m, p in guarded if operator.request(m, p).status_code != 403] == []


def test_no_change_is_made_with_a_cookie_alone(system, routes):
    changes = [(m, p) for m, p in routes if m not in ("GET", "HEAD", "OPTIONS") and p not in OPEN]
    with signed_in(system, new_user(system, "admin")) as browser:
        assert [(m, p) for m, p in changes if browser.request(m, p).status_code != 403] == []


@pytest.mark.parametrize(
    "path", ["/api/nothing", "/static/%2e%2e/api/users", "/healthz/../api/users", "//api/users"]
)
def test_odd_path_opens_nothing(system, path):
    with stranger(system) as client:
        assert client.get(system.url + path).status_code in (303, 401, 404)


def test_refusal_is_audited_under_the_real_address_whatever_the_caller_claims(system):
    with stranger(system, **{"X-Forwarded-For": "192.0.2.9"}) as client:
        client.get("/api/claimed")
    (entry,) = eventually(lambda: system.get("/api/audit", action="GET /api/claimed")["items"])
    assert (entry["address"], entry["outcome"], entry["status"]) == ("127.0.0.1", "refused", "401")


def test_pages_allow_no_inline_script_and_data_runs_none(system):
    page, data = system.http.get("/login").headers, system.http.get("/api/dose").headers

    assert "script-src 'self';" in page["Content-Security-Policy"]
    assert "unsafe" not in page["Content-Security-Policy"]
    assert "sandbox" in data["Content-Security-Policy"]
    assert (data["X-Content-Type-Options"], data["Cache-Control"]) == ("nosniff", "no-store")

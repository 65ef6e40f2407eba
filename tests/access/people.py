"""Users, and browsers that sign in as them."""

import re
import secrets
from contextlib import contextmanager

import httpx

PASSWORD = "correct horse battery"


def new_user(system, role="viewer"):
    name = f"user-{secrets.token_hex(4)}"
    response = system.http.post("/api/users", json={"name": name, "role": role, "password": PASSWORD})
    assert response.status_code == 201, response.text
    return name


def new_token(system, role="viewer", **more):
    response = system.http.post("/api/tokens", json={"name": "test", "role": role, **more})
    assert response.status_code == 201, response.text
    return response.json()


def stranger(system, token=None, **headers):
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.Client(base_url=system.url, headers=headers, trust_env=False, timeout=60, verify=False)


def csrf_token(browser, path):
    return re.search(r'name="csrf_token" value="(\w+)"', browser.get(path).text)[1]


def submit(browser, page, action=None, **fields):
    return browser.post(action or page, data={"csrf_token": csrf_token(browser, page), **fields})


def log_in(browser, name, password=PASSWORD, **fields):
    return submit(browser, "/login", name=name, password=password, **fields)


@contextmanager
def signed_in(system, name):
    with stranger(system) as browser:
        assert log_in(browser, name).status_code == 303
        yield browser

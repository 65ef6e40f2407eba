"""One's own account, and for admins everyone's. Each action is the API's, behind a form."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request
from fastapi.responses import RedirectResponse, Response
from pydantic import SecretStr

from cardiobus.errors import Refused
from cardiobus.messages.accounts import ChangeUser, ListTokens, ListUsers, RevokeToken, Role
from cardiobus_console import failures
from cardiobus_console.access import credentials, forms, signing_in
from cardiobus_console.access.roles import Admin, Viewer, principal_of
from cardiobus_console.api import accounts
from cardiobus_console.pages.rendering import render
from cardiobus_console.visit import visit_of

router = APIRouter()

Field = Annotated[str, Form()]
RoleField = Annotated[Role, Form()]
Days = Annotated[int | None, Form(gt=0, le=3650)]

_DONE = {
    "password": "The password is changed, and other sessions have ended.",
    "added": "The user is added.",
    "changed": "The user is changed.",
    "removed": "The user is removed.",
    "revoked": "The token is revoked.",
}


@router.get("/account")
def show_account(request: Request, visit: Viewer, done: str = "") -> Response:
    return _page(request, confirmation=_DONE.get(done))


@router.post("/account/password")
def change_password(
    request: Request, visit: Viewer, current: Field = "", password: Field = "", repeated: Field = ""
) -> Response:
    name = principal_of(request).name
    try:
        forms.check_repeated(password, repeated)
        password_hash = credentials.hash_password(password, name)
        signing_in.check_password(visit, name, current)
        visit.ask(ChangeUser(name=name, password_hash=password_hash))
    except Refused as refusal:
        return _page(request, refusal)
    return signing_in.open_session(request, name, password_hash, "/account?done=password")


@router.post("/account/tokens")
def add_own_token(
    request: Request, visit: Viewer, role: RoleField, name: Field = "", days: Days = None
) -> Response:
    principal = principal_of(request)
    if not principal.csrf_token:
        # Or a token could outlive its revocation, and outrank itself, through another that it made.
        return _page(request, Refused("Sign in to make a token; one token cannot make another"))
    return _issue(request, accounts.NewToken(name=name, role=role, days=days, user=principal.name))


@router.post("/account/tokens/{token_id}/revoke")
def revoke_own_token(request: Request, visit: Viewer, token_id: str) -> Response:
    visit.details["token"] = token_id
    return _act(
        request, "revoked", lambda: visit.ask(RevokeToken(id=token_id, owner=principal_of(request).name))
    )


@router.get("/users")
def show_users(request: Request, visit: Admin, done: str = "") -> Response:
    return _page(request, confirmation=_DONE.get(done))


@router.post("/users")
def add_user(
    request: Request, visit: Admin, role: RoleField, name: Field = "", password: Field = ""
) -> Response:
    user = accounts.NewUser(name=name, role=role, password=SecretStr(password))
    return _act(request, "added", lambda: accounts.add_user(visit, user))


@router.post("/users/change")
def change_user(
    request: Request,
    visit: Admin,
    name: Field = "",
    role: Annotated[Role | None, Form()] = None,
    password: Field = "",
    disabled: Annotated[bool | None, Form()] = None,
) -> Response:
    change = accounts.UserChange(
        role=role, disabled=disabled, password=SecretStr(password) if password else None
    )
    return _act(request, "changed", lambda: accounts.change_user(visit, name, change))


@router.post("/users/remove")
def remove_user(request: Request, visit: Admin, name: Field = "") -> Response:
    return _act(request, "removed", lambda: accounts.remove_user(visit, name))


@router.post("/users/tokens")
def add_token(
    request: Request, visit: Admin, role: RoleField, name: Field = "", days: Days = None
) -> Response:
    return _issue(request, accounts.NewToken(name=name, role=role, days=days))


@router.post("/users/tokens/{token_id}/revoke")
def revoke_token(request: Request, visit: Admin, token_id: str) -> Response:
    return _act(request, "revoked", lambda: accounts.revoke_token(visit, token_id))


def _issue(request: Request, wanted: accounts.NewToken) -> Response:
    try:
        return _page(request, issued=accounts.add_token(visit_of(request), wanted))
    except Refused as refusal:
        return _page(request, refusal)


def _act(request: Request, done: str, action: Callable[[], object]) -> Response:
    try:
        action()
    except Refused as refusal:
        return _page(request, refusal)
    return RedirectResponse(f"/{_section(request)}?done={done}", 303)


def _page(request: Request, refusal: Refused | None = None, **values: Any) -> Response:
    visit, principal, section = visit_of(request), principal_of(request), _section(request)
    status, visit.reason = failures.describe(refusal) if refusal else (200, "")
    everyone = section == "users"
    shown = {
        "problem": visit.reason,
        "section": f"/{section}",
        "issued": None,
        "roles": [role for role in Role if principal.may(role)],
        "shortest_password": credentials.SHORTEST_PASSWORD,
        "users": visit.ask(ListUsers()).items if everyone else [],
        "tokens": visit.ask(ListTokens(owner=None if everyone else principal.name)).items,
    }
    return render(request, f"access/{section}.html", status, **shown | values)


def _section(request: Request) -> str:
    return "users" if request.url.path.startswith("/users") else "account"

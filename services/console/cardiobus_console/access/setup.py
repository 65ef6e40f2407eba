"""There is no default password: a one-time link makes the first admin."""

from typing import Annotated

from fastapi import APIRouter, Form, Request
from fastapi.responses import RedirectResponse, Response

from cardiobus.bus import Bus
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.accounts import CompleteSetUp, OfferSetUp
from cardiobus.service import UnitOfWork
from cardiobus.settings import Settings
from cardiobus_console.access import credentials, forms, signing_in
from cardiobus_console.visit import visit_of

router = APIRouter()

Field = Annotated[str, Form()]


def new_link(bus: Bus, settings: Settings) -> str | None:
    """None once there is an admin."""
    key = credentials.new_secret()
    needed = bus.request(OfferSetUp(digest=credentials.digest(key))).needed
    return f"{settings.http.base_url}/setup?key={key}" if needed else None


def announce_link(work: UnitOfWork) -> None:
    if link := new_link(work.bus, work.settings):
        # Printed and not logged, since logs hold no secrets.
        print(f"Make the first admin within a day, at {link}", flush=True)


@router.get("/setup")
def show_set_up(request: Request, key: str = "") -> Response:
    if not key or not visit_of(request).ask(OfferSetUp()).needed:
        return RedirectResponse("/login", 303)
    return forms.show(request, "setup.html", key=key, name="")


@router.post("/setup")
def set_up(
    request: Request,
    key: Field = "",
    name: Field = "",
    password: Field = "",
    repeated: Field = "",
    csrf_token: Field = "",
) -> Response:
    try:
        forms.check_origin(request, csrf_token)
        forms.check_repeated(password, repeated)
        admin, password_hash = credentials.user_name(name), credentials.hash_password(password, name)
        visit_of(request).ask(
            CompleteSetUp(digest=credentials.digest(key), name=admin, password_hash=password_hash)
        )
        return signing_in.open_session(request, admin, password_hash, "/")
    except (Refused, Unavailable) as error:
        return forms.show(request, "setup.html", error, key=key, name=name)

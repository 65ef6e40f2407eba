"""The pages for signing in and out."""

import re
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request
from fastapi.responses import RedirectResponse, Response

from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.accounts import OfferSetUp
from cardiobus_console.access import cookies, forms, signing_in
from cardiobus_console.access.roles import Viewer
from cardiobus_console.visit import visit_of

router = APIRouter()

Field = Annotated[str, Form()]
# To a browser, //host and /\host are other sites.
_OWN_PATH = re.compile(r"/(?![/\\])[^\x00-\x1f]*")


@router.get("/login")
def show_login(request: Request, then: Annotated[str, Query(alias="next")] = "/") -> Response:
    set_up_needed = False
    with suppress(Unavailable):
        set_up_needed = visit_of(request).ask(OfferSetUp()).needed
    return forms.show(request, "login.html", name="", next=then, set_up_needed=set_up_needed)


@router.post("/login")
def log_in(
    request: Request,
    name: Field = "",
    password: Field = "",
    csrf_token: Field = "",
    then: Annotated[str, Form(alias="next")] = "/",
) -> Response:
    try:
        forms.check_origin(request, csrf_token)
        password_hash = signing_in.check_password(visit_of(request), name, password)
        return signing_in.open_session(
            request, name, password_hash, then if _OWN_PATH.fullmatch(then) else "/"
        )
    except (Refused, Unavailable) as error:
        response = forms.show(request, "login.html", error, name=name, next=then, set_up_needed=False)
        if isinstance(error, signing_in.Throttled):
            response.status_code = 429
            response.headers["Retry-After"] = str(error.seconds)
        return response


@router.post("/logout")
def log_out(request: Request, visit: Viewer) -> Response:
    signing_in.close_session(request)
    response = RedirectResponse("/login", 303)
    cookies.take_back(request, response, cookies.SESSION)
    return response

"""From a name and a password to a session."""

from fastapi import Request
from fastapi.responses import RedirectResponse, Response

from cardiobus.errors import Cause, Refused
from cardiobus.messages.accounts import BeginLogin, CloseSession, OpenSession
from cardiobus_console.access import cookies, credentials
from cardiobus_console.visit import Visit, visit_of


class Throttled(Refused):
    def __init__(self, seconds: int) -> None:
        wait = f"{seconds} seconds" if seconds < 120 else f"{-(-seconds // 60)} minutes"
        super().__init__(f"Too many failed attempts. Try again in {wait}", Cause.FORBIDDEN)
        self.seconds = seconds


def check_password(visit: Visit, name: str, password: str) -> str:
    """Gives the hash that it matched."""
    attempt = visit.ask(BeginLogin(name=name, address=visit.address))
    if attempt.wait_seconds:
        raise Throttled(attempt.wait_seconds)
    # An unknown name is not recorded: it may be a password, typed in the wrong field.
    if attempt.password_hash:
        visit.user = name.strip().lower()
    if not credentials.matches(password, attempt.password_hash) or not attempt.password_hash:
        raise Refused("The name or the password is wrong", Cause.FORBIDDEN)
    return attempt.password_hash


def open_session(request: Request, name: str, password_hash: str, then: str) -> Response:
    """Always under a new secret, so one that was planted in the browser is worth nothing."""
    visit, secret = visit_of(request), credentials.new_secret()
    opening = OpenSession(
        name=name, address=visit.address, password_hash=password_hash, digest=credentials.digest(secret)
    )
    visit.user = visit.ask(opening).name
    close_session(request)
    response = RedirectResponse(then, 303)
    cookies.give(request, response, cookies.SESSION, secret)
    return response


def close_session(request: Request) -> None:
    if cookie := request.cookies.get(cookies.SESSION):
        visit_of(request).ask(CloseSession(digest=credentials.digest(cookie)))

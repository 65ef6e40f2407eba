"""The two cookies: the session, and the one that ties a sign-in form to its browser."""

from typing import Any

from starlette.requests import HTTPConnection
from starlette.responses import Response

from cardiobus_console.visit import visit_of

SESSION = "cardiobus_session"
FORM = "cardiobus_form"


def is_secure(request: HTTPConnection) -> bool:
    """Whether the browser speaks TLS, to us or to a proxy that `http.url` names."""
    http = visit_of(request).settings.http
    return http.tls is not None or http.base_url.startswith("https:")


def give(request: HTTPConnection, response: Response, name: str, value: str) -> None:
    """Without an expiry, so that it ends with the browser."""
    response.set_cookie(name, value, **_attributes(request))


def take_back(request: HTTPConnection, response: Response, name: str) -> None:
    response.delete_cookie(name, **_attributes(request))


def _attributes(request: HTTPConnection) -> dict[str, Any]:
    return {"httponly": True, "samesite": "lax", "secure": is_secure(request)}

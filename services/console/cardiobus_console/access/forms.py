"""The forms that are shown before there is a session: signing in, and setting up."""

from typing import Any

from fastapi import Request
from fastapi.responses import Response

from cardiobus.errors import Cause, Refused
from cardiobus_console import failures
from cardiobus_console.access import cookies, credentials
from cardiobus_console.pages.rendering import templates
from cardiobus_console.visit import visit_of


def show(request: Request, template: str, error: Exception | None = None, **values: Any) -> Response:
    status, problem = failures.describe(error) if error else (200, "")
    visit_of(request).reason = problem
    cookie = request.cookies.get(cookies.FORM) or credentials.new_secret()
    values |= {
        "problem": problem,
        "csrf_token": credentials.csrf_token(cookie),
        "shortest_password": credentials.SHORTEST_PASSWORD,
    }
    response = templates.TemplateResponse(request, f"access/{template}", values, status)
    cookies.give(request, response, cookies.FORM, cookie)
    return response


def check_origin(request: Request, csrf_token: str) -> None:
    """Another site must not be able to sign a browser in under a name of its choosing."""
    cookie = request.cookies.get(cookies.FORM)
    if not cookie or not credentials.same(csrf_token, credentials.csrf_token(cookie)):
        raise Refused("The form was out of date, or cookies are off. Try again", Cause.FORBIDDEN)


def check_repeated(password: str, repeated: str) -> None:
    if password != repeated:
        raise Refused("The two passwords differ")

"""A failure as a page, for a browser that asked for one."""

from http import HTTPStatus

from fastapi import Request
from fastapi.responses import Response

from cardiobus_console.pages.rendering import render, templates

_FOR_PROGRAMS = ("/api/", "/dicom-web/")
_HEADLINES: dict[int, str] = {
    HTTPStatus.FORBIDDEN: "Not allowed",
    HTTPStatus.NOT_FOUND: "Not found",
    HTTPStatus.SERVICE_UNAVAILABLE: "A service is not answering",
}


def wants_page(request: Request) -> bool:
    return "text/html" in request.headers.get("Accept", "") and not request.url.path.startswith(_FOR_PROGRAMS)


def error_page(request: Request, status: int, reason: str) -> Response:
    context = {
        "headline": _HEADLINES.get(status, "That did not work"),
        "reason": "There is no page at this address." if reason == HTTPStatus.NOT_FOUND.phrase else reason,
        "passing": status == HTTPStatus.SERVICE_UNAVAILABLE,
    }
    if getattr(request.state, "principal", None):
        return render(request, "error.html", status, **context)
    return templates.TemplateResponse(request, "error.html", context, status)

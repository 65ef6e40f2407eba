"""The one place where an exception becomes an HTTP status."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus_console.pages.errors import error_page, wants_page
from cardiobus_console.visit import visit_of

STATUSES = {
    Cause.INVALID: 422,
    Cause.NOT_FOUND: 404,
    Cause.CONFLICT: 409,
    Cause.FORBIDDEN: 403,
    Cause.TOO_LARGE: 413,
    Cause.INTERNAL: 500,
}


def install(app: FastAPI) -> None:
    for kind in (Refused, Unavailable, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _answer)


def describe(error: Exception) -> tuple[int, str]:
    if isinstance(error, Refused):
        return STATUSES[error.cause], error.reason
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        problems = (
            f"{'.'.join(map(str, each['loc'][1:])) or 'body'}: {each['msg']}" for each in error.errors()
        )
        return 422, "; ".join(problems)
    if isinstance(error, Unavailable):
        return 503, str(error)
    # The text of an unexpected exception could hold anything, so it stays in the log.
    return 500, "This is a fault in cardiobus. The console's log says where it happened"


async def _answer(request: Request, error: Exception) -> Response:
    status, reason = describe(error)
    if status == 422 and request.url.path.startswith("/dicom-web/"):
        # PS3.18 8.5 has no 422.
        status = 400
    visit_of(request).reason = reason
    if status >= 400 and wants_page(request):
        response = await run_in_threadpool(error_page, request, status, reason)
    else:
        response = JSONResponse({"detail": reason}, status)
    response.headers.update({"Retry-After": "2"} if status == 503 else {})
    response.headers.update(getattr(error, "headers", None) or {})
    return response

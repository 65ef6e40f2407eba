"""The headers that keep a browser from running, framing, guessing at or storing what we send."""

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cardiobus_console.access import cookies

_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; "
    "font-src 'self'; frame-src 'self'; form-action 'self'; frame-ancestors 'self'; base-uri 'none'"
)
# A browser's PDF viewer does not start in a sandbox. It is no part of our origin either way.
_PDF_POLICY = "script-src 'none'; form-action 'none'; frame-ancestors 'self'; base-uri 'none'"
# Whatever else a device stored is shown without script and as a stranger to our origin.
_DATA_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'self'; sandbox"
_POLICIES = {"text/html": _PAGE_POLICY, "application/pdf": _PDF_POLICY}
_CACHING = (("/static/fonts/", "max-age=604800"), ("/static/", "no-cache"))
_ALWAYS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
}


class SecurityHeaders:
    """A header that the route has set stays as it is."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def add_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _headers(scope, headers.get("Content-Type", "")).items():
                    headers.setdefault(name, value)
            await send(message)

        await self._app(scope, receive, add_headers)


def _headers(scope: Scope, content_type: str) -> dict[str, str]:
    headers = _ALWAYS | {
        "Content-Security-Policy": _POLICIES.get(content_type.partition(";")[0], _DATA_POLICY),
        "Cache-Control": next((how for root, how in _CACHING if scope["path"].startswith(root)), "no-store"),
    }
    if cookies.is_secure(HTTPConnection(scope)):
        headers["Strict-Transport-Security"] = "max-age=15552000"
    return headers

"""Stands before every route: finds out who is asking, and turns away those who may not."""

from urllib.parse import urlencode

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.accounts import CheckSession, CheckToken, Role
from cardiobus_console import failures
from cardiobus_console.access import bodies, cookies, credentials, policy
from cardiobus_console.access.roles import Principal
from cardiobus_console.pages.rendering import templates
from cardiobus_console.visit import visit_of

_ADMIN_TOKEN = Principal("admin token", Role.ADMIN)
_FORM = "application/x-www-form-urlencoded"
_LARGEST_FORM = 1 << 20


class Gate:
    def __init__(self, app: ASGIApp, admin_token: str) -> None:
        self._app, self._admin_token = app, admin_token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            receive = await self._admit(request)
        except (HTTPException, Refused, Unavailable) as error:
            await _refusal(request, error)(scope, receive, send)
        except ClientDisconnect:
            visit_of(request).reason = "The caller hung up"
        else:
            await self._app(scope, receive, send)

    async def _admit(self, request: Request) -> Receive:
        """Gives the body for the route to read."""
        visit, method, path = visit_of(request), request.method, request.scope["path"]
        role = policy.least_role(method, path)
        if role is None or _is_preflight(request):
            return bodies.limited(request, policy.largest_body(method, path))
        principal = request.state.principal = await self._identify(request)
        visit.user = principal.name
        principal.require(role)
        receive = bodies.limited(request, policy.largest_body(method, path))
        if principal.csrf_token and method not in policy.READING:
            return await _check_csrf(Request(request.scope, receive), principal)
        return receive

    async def _identify(self, request: Request) -> Principal:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        token = token.strip() if scheme.lower() == "bearer" else ""
        cookie = request.cookies.get(cookies.SESSION, "")
        if credentials.same(token, self._admin_token):
            return _ADMIN_TOKEN
        question: CheckToken | CheckSession
        if token.startswith(credentials.TOKEN_PREFIX):
            question, csrf_token = CheckToken(digest=credentials.digest(token)), ""
        elif cookie and not token:
            active = "X-Background" not in request.headers
            question = CheckSession(digest=credentials.digest(cookie), active=active)
            csrf_token = credentials.csrf_token(cookie)
        else:
            raise HTTPException(401, "Sign in, or send a valid bearer token")
        try:
            identity = await run_in_threadpool(visit_of(request).ask, question)
        except Refused as refusal:
            raise HTTPException(401, refusal.reason) from None
        return Principal(identity.name, identity.role, csrf_token)


async def _check_csrf(request: Request, principal: Principal) -> Receive:
    given, receive = request.headers.get("X-CSRF-Token", ""), request.receive
    if not given and request.headers.get("Content-Type", "").startswith(_FORM):
        form = Request(request.scope, bodies.limited(request, _LARGEST_FORM))
        given, receive = await bodies.form_field(form, "csrf_token")
    if not credentials.same(given, principal.csrf_token):
        raise Refused(
            "The form is out of date or from another site. Reload it and try again", Cause.FORBIDDEN
        )
    return receive


def _is_preflight(request: Request) -> bool:
    """A browser sends no credentials when it asks whether a web viewer may call DICOMweb."""
    asks = request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers
    return asks and request.scope["path"].startswith("/dicom-web/")


def _refusal(request: Request, error: Exception) -> Response:
    status, reason = failures.describe(error)
    visit_of(request).reason = reason
    path = request.scope["path"]
    headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}.get(status)
    if policy.is_for_programs(path) or "Authorization" in request.headers:
        return JSONResponse({"detail": reason}, status, headers)
    if status == 401:
        visit_of(request).turned_away = True
        query = request.scope["query_string"].decode("latin-1")
        back = (
            {"next": f"{path}?{query}" if query else path} if request.method == "GET" and path != "/" else {}
        )
        return RedirectResponse(f"/login?{urlencode(back)}".rstrip("?"), 303)
    return templates.TemplateResponse(request, "access/refused.html", {"reason": reason}, status, headers)

"""One HTTP request as the rest of the system sees it: its way to the services, and its audit record."""

from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cardiobus import correlation
from cardiobus.messages.base import Model, Reply, Request
from cardiobus.messages.operations import Channel, OperationRecorded, Outcome
from cardiobus.messages.parties import PatientKey
from cardiobus.service import Service

_UNRECORDED = ("/healthz", "/readyz", "/metrics", "/static/", "/favicon")


class Visit:
    def __init__(self, service: Service, address: str) -> None:
        self.service = service
        self.settings = service.settings
        self.address = address
        self.user = ""
        # For the audit record.
        self.reason = ""
        # A stranger at a page is sent to sign in, with a status that does not show the refusal.
        self.turned_away = False
        self.details: dict[str, Any] = {}
        self._patients: dict[PatientKey, None] = {}
        self._studies: dict[str, None] = {}

    def ask(self, request: Request[Reply], *, service: str = "", timeout: float = 0) -> Reply:
        """Ask a service. Every patient and study in the question or the answer is audited."""
        answer = self.service.bus.begin(request, service=service, timeout=timeout)
        self._note(request)
        reply = answer()
        self._note(reply)
        return reply

    def concerns(self, patients: Iterable[PatientKey] = (), study_uids: Iterable[str] = ()) -> None:
        """Audit these too."""
        self._patients.update(dict.fromkeys(patients))
        self._studies.update(dict.fromkeys(filter(None, study_uids)))

    def record(self, action: str, status: int) -> None:
        outcome = Outcome.SUCCESS if status < 400 else Outcome.REFUSED if status < 500 else Outcome.FAILED
        self.service.publish(
            OperationRecorded(
                channel=Channel.HTTP,
                action=action,
                outcome=Outcome.REFUSED if self.turned_away else outcome,
                actor=self.user,
                address=self.address,
                status=str(status),
                reason=self.reason,
                patients=list(self._patients),
                study_uids=list(self._studies),
                details=self.details,
            )
        )

    def _note(self, value: object) -> None:
        if isinstance(value, PatientKey):
            self.concerns([value])
        elif isinstance(value, list):
            for item in value:
                self._note(item)
        elif isinstance(value, Model):
            fields = vars(value)
            self.concerns(
                study_uids=[fields.get("study_instance_uid") or "", *(fields.get("study_uids") or ())]
            )
            # Rows of lists have the patient's ID and issuer side by side.
            if fields.get("patient_id"):
                self.concerns([PatientKey(id=fields["patient_id"], issuer=fields.get("issuer") or "")])
            self._note(list(fields.values()))


def visit_of(request: HTTPConnection) -> Visit:
    visit: Visit = request.scope["visit"]
    return visit


class VisitMiddleware:
    """Gives each request its visit and correlation id, and records it however it ends."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        visit = scope["visit"] = Visit(self._service, (scope.get("client") or [""])[0])
        status = 500

        async def note_status(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
            await send(message)

        with correlation.correlated():
            try:
                return await self._app(scope, receive, note_status)
            finally:
                # A live page asks every few seconds, and "not modified" shows nothing.
                if status != HTTPStatus.NOT_MODIFIED and not scope["path"].startswith(_UNRECORDED):
                    visit.record(f"{scope['method']} {_route_of(scope)}", status)


def _route_of(scope: Scope) -> str:
    """The path with its parameters by name, such as `/api/studies/{uid}/dose`."""
    names = {str(value): f"{{{name}}}" for name, value in scope.get("path_params", {}).items()}
    return "/".join(names.get(part, part) for part in scope["path"][:200].split("/"))

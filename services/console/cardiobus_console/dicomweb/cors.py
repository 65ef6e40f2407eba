"""Lets the configured web viewers call DICOMweb, and nothing else. They send a token, never our cookie."""

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from cardiobus.service import Service
from cardiobus_console.dicomweb.objects import PREFIX


class ViewerOrigins:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        origins = self._service.settings.archive.cors_origins
        if origins and scope.get("path", "").startswith(f"{PREFIX}/"):
            app = CORSMiddleware(
                app,
                allow_origins=origins,
                allow_methods=["GET", "POST"],
                allow_headers=["Authorization", "Cache-Control", "X-Requested-With"],
                expose_headers=["Warning"],
            )
        await app(scope, receive, send)

"""The web application: which routers are served where."""

import importlib
import pkgutil

from fastapi import FastAPI

from cardiobus import __version__, admin_token
from cardiobus.service import Service
from cardiobus_console import api, failures, health
from cardiobus_console.pages import routes as pages
from cardiobus_console.visit import VisitMiddleware


def create_app(service: Service) -> FastAPI:
    app = FastAPI(title="cardiobus", version=__version__, docs_url=None, redoc_url=None, openapi_url=None)
    app.state.admin_token = admin_token.ensure(service.settings)
    failures.install(app)
    app.include_router(health.router)
    for module in pkgutil.iter_modules(api.__path__):
        app.include_router(importlib.import_module(f"{api.__name__}.{module.name}").router, prefix="/api")
    pages.install(app)
    # DEVELOPMENT: replace by plain calls once these have landed.
    for name in ("dicomweb", "access"):
        if importlib.util.find_spec(f"cardiobus_console.{name}"):  # type: ignore[attr-defined]
            getattr(importlib.import_module(f"cardiobus_console.{name}"), "install", lambda *_: None)(
                app, service
            )
    app.add_middleware(VisitMiddleware, service=service)
    return app

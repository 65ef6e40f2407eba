"""The web application: which routers are served where."""

import importlib
import pkgutil

from fastapi import FastAPI

from cardiobus import __version__, admin_token
from cardiobus.service import Service
from cardiobus_console import access, api, dicomweb, failures, health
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
    access.install(app, service)
    # After the gate, so that its CORS headers are on a 401 too.
    dicomweb.install(app, service)
    app.add_middleware(VisitMiddleware, service=service)
    return app

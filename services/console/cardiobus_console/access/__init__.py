"""Who is asking, and whether they may. A route takes `visit: Viewer`, `Operator` or `Admin`.

The gate in front of all routes turns strangers away and applies `policy`, so a route that names no role is
still closed. Templates find the person in `request.state.principal`.
"""

from fastapi import FastAPI

from cardiobus.service import Service
from cardiobus_console.access.roles import Admin, Operator, Viewer

__all__ = ["Admin", "Operator", "Viewer", "install"]

_A_DAY = 24 * 3600


def install(app: FastAPI, service: Service) -> None:
    # Imported here because these pages use API routes, which import this package for the roles.
    from cardiobus_console.access import account_pages, login, setup
    from cardiobus_console.access.gate import Gate
    from cardiobus_console.access.headers import SecurityHeaders

    for pages in (login, setup, account_pages):
        app.include_router(pages.router, include_in_schema=False)
    app.add_middleware(Gate, admin_token=app.state.admin_token)
    app.add_middleware(SecurityHeaders)
    service.every(_A_DAY, setup.announce_link)

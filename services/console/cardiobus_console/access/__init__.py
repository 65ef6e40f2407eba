"""Who is asking, and whether they may. A route takes `visit: Viewer`, `Operator` or `Admin`."""

import secrets
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from cardiobus_console.visit import Visit, visit_of

__all__ = ["Admin", "Operator", "Viewer"]


async def _with_admin_token(request: Request) -> Visit:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    expected: str = request.app.state.admin_token
    if scheme.lower() != "bearer" or not secrets.compare_digest(token.encode(), expected.encode()):
        raise HTTPException(401, "A valid bearer token is needed", {"WWW-Authenticate": "Bearer"})
    visit = visit_of(request)
    visit.user = "admin token"
    return visit


Viewer = Annotated[Visit, Depends(_with_admin_token)]
Operator = Annotated[Visit, Depends(_with_admin_token)]
Admin = Annotated[Visit, Depends(_with_admin_token)]

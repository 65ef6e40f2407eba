"""The person or program behind a request, and the role that a route asks of them."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from starlette.requests import HTTPConnection

from cardiobus.errors import Cause, Refused
from cardiobus.messages.accounts import Role
from cardiobus_console.visit import Visit, visit_of


@dataclass(frozen=True)
class Principal:
    name: str
    role: Role
    # Only a browser's session has one.
    csrf_token: str = ""

    def may(self, role: Role | str) -> bool:
        return self.role.includes(role)

    def require(self, role: Role) -> None:
        if not self.may(role):
            raise Refused(f"This needs the {role} role; yours is {self.role}", Cause.FORBIDDEN)


def principal_of(request: HTTPConnection) -> Principal:
    principal: Principal = request.state.principal
    return principal


def _holding(role: Role) -> Callable[[Request], Awaitable[Visit]]:
    async def visit(request: Request) -> Visit:
        principal_of(request).require(role)
        return visit_of(request)

    return visit


Viewer = Annotated[Visit, Depends(_holding(Role.VIEWER))]
Operator = Annotated[Visit, Depends(_holding(Role.OPERATOR))]
Admin = Annotated[Visit, Depends(_holding(Role.ADMIN))]

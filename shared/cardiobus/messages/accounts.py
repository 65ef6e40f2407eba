"""Users, sessions and API tokens, which the audit service keeps.

No secret crosses the bus: the console sends the argon2 hash of a password and the SHA-256 of a token.
"""

from datetime import datetime
from enum import StrEnum
from typing import Annotated

from pydantic import StringConstraints

from cardiobus.messages.base import Done, Model, Page, Request

UserName = Annotated[
    str, StringConstraints(strip_whitespace=True, to_lower=True, pattern=r"^\s*\w[\w.@-]{0,63}\s*$")
]


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMIN = "admin"

    def includes(self, other: "Role | str") -> bool:
        ranks = list(Role)
        return ranks.index(self) >= ranks.index(Role(other))


class User(Model):
    name: str
    role: Role
    disabled: bool
    created_at: datetime
    last_login_at: datetime | None


class Token(Model):
    id: str
    name: str
    role: Role
    # The user it acts for and ends with; None for a program's token.
    owner: str | None
    created_at: datetime
    expires_at: datetime | None
    last_used_at: datetime | None
    revoked_at: datetime | None


class Identity(Model):
    """Who holds a session or a token."""

    name: str
    role: Role
    user: str | None


class ListUsers(Request[Page[User]]):
    service = "audit"


class AddUser(Request[User]):
    service = "audit"

    name: UserName
    role: Role
    password_hash: str


class ChangeUser(Request[User]):
    """None keeps a value. A new password or disabling ends the user's sessions."""

    service = "audit"

    name: str
    role: Role | None = None
    disabled: bool | None = None
    password_hash: str | None = None


class RemoveUser(Request[Done]):
    service = "audit"

    name: str


class SetUpOffered(Model):
    needed: bool


class OfferSetUp(Request[SetUpOffered]):
    """Register the secret of a set-up link, if there is no user yet. Without one, only ask."""

    service = "audit"

    digest: str | None = None


class CompleteSetUp(Request[User]):
    """Make the first admin. It works once."""

    service = "audit"

    digest: str
    name: UserName
    password_hash: str


class LoginAttempt(Model):
    # None for a name that cannot sign in, and while the caller has to wait.
    password_hash: str | None = None
    wait_seconds: int = 0


class BeginLogin(Request[LoginAttempt]):
    """Counts as a failure until `OpenSession` follows, so guesses sent side by side gain nothing."""

    service = "audit"

    name: str
    address: str


class OpenSession(Request[Identity]):
    """The password matched `password_hash`; refused if that is no longer the user's."""

    service = "audit"

    name: str
    address: str
    password_hash: str
    digest: str


class CloseSession(Request[Done]):
    service = "audit"

    digest: str


class CheckSession(Request[Identity]):
    service = "audit"

    digest: str
    # False for a page that refreshes itself, which must not keep an unattended session open.
    active: bool = True


class CheckToken(Request[Identity]):
    service = "audit"

    digest: str


class ListTokens(Request[Page[Token]]):
    service = "audit"

    owner: str | None = None


class AddToken(Request[Token]):
    service = "audit"

    name: str
    role: Role
    owner: str | None
    digest: str
    expires_at: datetime | None = None


class RevokeToken(Request[Token]):
    """With `owner`, only that user's token."""

    service = "audit"

    id: str
    owner: str | None = None

"""Users and API tokens."""

from datetime import timedelta

from fastapi import APIRouter
from pydantic import ConfigDict, Field, SecretStr

from cardiobus import clock
from cardiobus.errors import Cause, Refused
from cardiobus.messages import accounts
from cardiobus.messages.accounts import Role, Token, User
from cardiobus.messages.base import Done, Model, Page
from cardiobus_console.access import Admin, credentials, setup

router = APIRouter(tags=["accounts"])


class Body(Model):
    # A misspelt "disabled" must not pass for success. With a length, text must also be valid Unicode.
    model_config = ConfigDict(extra="forbid", str_max_length=1000)


class NewUser(Body):
    name: str
    role: Role = Role.VIEWER
    password: SecretStr


class UserChange(Body):
    role: Role | None = None
    disabled: bool | None = None
    password: SecretStr | None = None


class NewToken(Body):
    name: str = Field(description="What it is for.")
    role: Role = Role.VIEWER
    user: str | None = Field(default=None, description="Set, it acts for this user and ends with them.")
    days: float | None = Field(default=None, gt=0, le=3650, description="Unset, it lasts until revoked.")


class IssuedToken(Token):
    token: str = Field(description="Shown this once.")


class SetUpLink(Model):
    url: str


@router.get("/users")
def list_users(visit: Admin) -> Page[User]:
    return visit.ask(accounts.ListUsers())


@router.post("/users", status_code=201)
def add_user(visit: Admin, user: NewUser) -> User:
    name = credentials.user_name(user.name)
    visit.details |= {"user": name, "role": user.role}
    password_hash = credentials.hash_password(user.password.get_secret_value(), name)
    return visit.ask(accounts.AddUser(name=name, role=user.role, password_hash=password_hash))


@router.post("/users/setup-link")
def make_setup_link(visit: Admin) -> SetUpLink:
    """A new link for making the first admin, while there is none."""
    url = setup.new_link(visit.service.bus, visit.settings)
    if url is None:
        raise Refused("There is an admin already; add users or set a password instead", Cause.CONFLICT)
    return SetUpLink(url=url)


@router.patch("/users/{name}")
def change_user(visit: Admin, name: str, change: UserChange) -> User:
    """A new password, or disabling, ends the user's sessions."""
    given = change.model_dump(exclude={"password"}, exclude_none=True)
    visit.details |= {"user": name, "new_password": change.password is not None, **given}
    if change.password is not None:
        given["password_hash"] = credentials.hash_password(change.password.get_secret_value(), name)
    return visit.ask(accounts.ChangeUser(name=name, **given))


@router.delete("/users/{name}")
def remove_user(visit: Admin, name: str) -> Done:
    visit.details["user"] = name
    return visit.ask(accounts.RemoveUser(name=name))


@router.get("/tokens")
def list_tokens(visit: Admin) -> Page[Token]:
    return visit.ask(accounts.ListTokens())


@router.post("/tokens", status_code=201)
def add_token(visit: Admin, wanted: NewToken) -> IssuedToken:
    name, secret = wanted.name.strip(), credentials.new_token()
    if not 1 <= len(name) <= 100:
        raise Refused("Give the token a name of up to 100 characters that says what it is for")
    expires_at = clock.now() + timedelta(days=wanted.days) if wanted.days else None
    token = visit.ask(
        accounts.AddToken(
            name=name,
            role=wanted.role,
            owner=wanted.user,
            digest=credentials.digest(secret),
            expires_at=expires_at,
        )
    )
    visit.details |= {"token": token.id, "name": name, "role": token.role}
    return IssuedToken(token=secret, **dict(token))


@router.delete("/tokens/{token_id}")
def revoke_token(visit: Admin, token_id: str) -> Token:
    token = visit.ask(accounts.RevokeToken(id=token_id))
    visit.details["token"] = token.id
    return token

"""Named users, and the one-time link that makes the first of them."""

from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Transaction
from cardiobus.errors import Cause, Refused
from cardiobus.messages.accounts import (
    AddUser,
    ChangeUser,
    CompleteSetUp,
    ListUsers,
    OfferSetUp,
    RemoveUser,
    Role,
    SetUpOffered,
    User,
)
from cardiobus.messages.base import Page
from cardiobus_audit.accounts import throttle
from cardiobus_audit.tables import sessions, setup_links, tokens, users

_LINK_LIFE = timedelta(hours=24)


def normal(name: str) -> str:
    return name.strip().lower()


def find(work: Transaction, name: str) -> sa.Row[Any] | None:
    return work.first(users.select().filter_by(name=normal(name)))


def list_users(request: ListUsers, work: Transaction) -> Page[User]:
    listed = [User.model_validate(row._asdict()) for row in work.all(users.select().order_by(users.c.name))]
    return Page[User](items=listed, total=len(listed))


def add_user(request: AddUser, work: Transaction) -> User:
    work.lock("users")
    if find(work, request.name):
        raise Refused(f"There is a user {request.name} already", Cause.CONFLICT)
    user = User(
        name=request.name, role=request.role, disabled=False, created_at=clock.now(), last_login_at=None
    )
    work.execute(users.insert(), user.model_dump() | {"password_hash": request.password_hash})
    if user.role is Role.ADMIN:
        work.execute(setup_links.delete())
    return user


def change_user(request: ChangeUser, work: Transaction) -> User:
    user = _locked(work, request.name)
    changes = request.model_dump(exclude={"name"}, exclude_none=True)
    if request.disabled or request.role not in (None, Role.ADMIN):
        _keep_an_admin(work, user.name)
    if changes:
        work.execute(users.update().filter_by(name=user.name).values(**changes))
    if request.password_hash or request.disabled:
        work.execute(sessions.delete().filter_by(owner=user.name))
        throttle.forgive_name(work, user.name)
    return User.model_validate(user._asdict() | changes)


def remove_user(request: RemoveUser, work: Transaction) -> None:
    name = _locked(work, request.name).name
    _keep_an_admin(work, name)
    work.execute(sessions.delete().filter_by(owner=name))
    # Revoked for good, or they would come back to life with a new user of the same name.
    work.execute(tokens.update().filter_by(owner=name, revoked_at=None).values(revoked_at=clock.now()))
    work.execute(users.delete().filter_by(name=name))


def offer_set_up(request: OfferSetUp, work: Transaction) -> SetUpOffered:
    work.lock("users")
    needed = not _admins(work)
    if needed and request.digest:
        work.execute(setup_links.delete().where(setup_links.c.created_at < clock.now() - _LINK_LIFE))
        link = work.insert(setup_links).values(digest=request.digest, created_at=clock.now())
        work.execute(link.on_conflict_do_nothing())
    return SetUpOffered(needed=needed)


def complete_set_up(request: CompleteSetUp, work: Transaction) -> User:
    work.lock("users")
    link = work.first(setup_links.select().filter_by(digest=request.digest))
    if link is None or link.created_at < clock.now() - _LINK_LIFE or _admins(work):
        raise Refused("This set-up link is wrong, used or more than a day old", Cause.FORBIDDEN)
    return add_user(AddUser(name=request.name, role=Role.ADMIN, password_hash=request.password_hash), work)


def _locked(work: Transaction, name: str) -> sa.Row[Any]:
    work.lock("users")
    user = find(work, name)
    if user is None:
        raise Refused(f"There is no user {name}", Cause.NOT_FOUND)
    return user


def _admins(work: Transaction) -> list[str]:
    return [row.name for row in work.all(sa.select(users.c.name).filter_by(role=Role.ADMIN, disabled=False))]


def _keep_an_admin(work: Transaction, leaving: str) -> None:
    if _admins(work) == [leaving]:
        raise Refused(f"{leaving} is the only admin; make another first", Cause.CONFLICT)

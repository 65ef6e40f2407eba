"""Signing in and out."""

from datetime import timedelta

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.errors import Cause, Refused
from cardiobus.messages.accounts import (
    BeginLogin,
    CheckSession,
    CloseSession,
    Identity,
    LoginAttempt,
    OpenSession,
)
from cardiobus.service import UnitOfWork
from cardiobus_audit.accounts import throttle
from cardiobus_audit.accounts.users import find, normal
from cardiobus_audit.tables import sessions, users


def begin_login(request: BeginLogin, work: UnitOfWork) -> LoginAttempt:
    if wait := throttle.admit(work, normal(request.name), request.address, work.settings.http.login_attempts):
        return LoginAttempt(wait_seconds=wait)
    user = find(work, request.name)
    return LoginAttempt(password_hash=user.password_hash if user and not user.disabled else None)


def open_session(request: OpenSession, work: UnitOfWork) -> Identity:
    work.lock("users")
    user, now = find(work, request.name), clock.now()
    if user is None or user.disabled or user.password_hash != request.password_hash:
        raise Refused("The account changed while signing in", Cause.FORBIDDEN)
    throttle.forgive(work, user.name, request.address)
    work.execute(sessions.delete().where(~_is_live(work)))
    work.execute(
        sessions.insert().values(digest=request.digest, owner=user.name, created_at=now, last_used_at=now)
    )
    work.execute(users.update().filter_by(name=user.name).values(last_login_at=now))
    return Identity(name=user.name, role=user.role, user=user.name)


def check_session(request: CheckSession, work: UnitOfWork) -> Identity:
    found = work.first(
        sa.select(users.c.name, users.c.role, sessions.c.last_used_at)
        .join_from(sessions, users, sessions.c.owner == users.c.name)
        .where(sessions.c.digest == request.digest, _is_live(work), users.c.disabled.is_(False))
    )
    if found is None:
        raise Refused("The session has ended", Cause.FORBIDDEN)
    # Not on every request: each write waits for the disk.
    stale = timedelta(minutes=work.settings.http.session_idle_minutes) / 100
    if request.active and clock.now() - found.last_used_at > stale:
        work.execute(sessions.update().filter_by(digest=request.digest).values(last_used_at=clock.now()))
    return Identity(name=found.name, role=found.role, user=found.name)


def close_session(request: CloseSession, work: UnitOfWork) -> None:
    work.execute(sessions.delete().filter_by(digest=request.digest))


def _is_live(work: UnitOfWork) -> sa.ColumnElement[bool]:
    http, now = work.settings.http, clock.now()
    return sa.and_(
        sessions.c.created_at > now - timedelta(hours=http.session_hours),
        sessions.c.last_used_at > now - timedelta(minutes=http.session_idle_minutes),
    )

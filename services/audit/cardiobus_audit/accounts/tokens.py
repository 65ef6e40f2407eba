"""API tokens. A revoked one stays listed, so that the trail's names keep their meaning."""

import secrets
from datetime import timedelta

from cardiobus import clock
from cardiobus.database import Transaction
from cardiobus.errors import Cause, Refused
from cardiobus.messages.accounts import AddToken, CheckToken, Identity, ListTokens, RevokeToken, Role, Token
from cardiobus.messages.base import Page
from cardiobus_audit.accounts import users
from cardiobus_audit.tables import tokens

_NOTE_USE_EVERY = timedelta(minutes=1)


def list_tokens(request: ListTokens, work: Transaction) -> Page[Token]:
    query = tokens.select() if request.owner is None else tokens.select().filter_by(owner=request.owner)
    listed = [
        Token.model_validate(row._asdict()) for row in work.all(query.order_by(tokens.c.created_at.desc()))
    ]
    return Page[Token](items=listed, total=len(listed))


def add_token(request: AddToken, work: Transaction) -> Token:
    work.lock("users")
    row = request.model_dump() | {"id": secrets.token_hex(6), "created_at": clock.now()}
    if request.owner is not None:
        owner = users.find(work, request.owner)
        if owner is None:
            raise Refused(f"There is no user {request.owner}", Cause.NOT_FOUND)
        if not Role(owner.role).includes(request.role):
            raise Refused(f"A token cannot have a higher role than its user's: {owner.role}", Cause.FORBIDDEN)
        row["owner"] = owner.name
    work.execute(tokens.insert(), row)
    return Token.model_validate(row | {"last_used_at": None, "revoked_at": None})


def revoke_token(request: RevokeToken, work: Transaction) -> Token:
    token = work.first(tokens.select().filter_by(id=request.id))
    if token is None or request.owner not in (None, token.owner):
        raise Refused(f"There is no token {request.id}", Cause.NOT_FOUND)
    revoked_at = token.revoked_at or clock.now()
    work.execute(tokens.update().filter_by(id=token.id).values(revoked_at=revoked_at))
    return Token.model_validate(token._asdict() | {"revoked_at": revoked_at})


def check_token(request: CheckToken, work: Transaction) -> Identity:
    token, now = work.first(tokens.select().filter_by(digest=request.digest, revoked_at=None)), clock.now()
    if token is None or (token.expires_at and token.expires_at <= now):
        raise Refused("The token is unknown, revoked or expired", Cause.FORBIDDEN)
    role = Role(token.role)
    if token.owner is not None:
        owner = users.find(work, token.owner)
        if owner is None or owner.disabled:
            raise Refused("The token's user is disabled", Cause.FORBIDDEN)
        role = role if Role(owner.role).includes(role) else Role(owner.role)
    if token.last_used_at is None or now - token.last_used_at > _NOTE_USE_EVERY:
        work.execute(tokens.update().filter_by(id=token.id).values(last_used_at=now))
    return Identity(name=token.owner or f"token:{token.name}", role=role, user=token.owner)

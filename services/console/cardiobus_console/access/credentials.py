"""Names, passwords and random secrets. Only their hashes leave this process."""

import hashlib
import hmac
import secrets
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from pydantic import TypeAdapter, ValidationError

from cardiobus.errors import Refused
from cardiobus.messages.accounts import UserName

SHORTEST_PASSWORD = 12
TOKEN_PREFIX = "cbt_"
_LONGEST_PASSWORD = 256

# Argon2id with 19 MiB and two passes, and two hashes at a time, so that a burst cannot use up the memory.
_hasher = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
_hashing = threading.BoundedSemaphore(2)


def user_name(given: str) -> str:
    try:
        name: str = TypeAdapter(UserName).validate_python(given)
    except ValidationError:
        raise Refused("A user name is up to 64 letters, digits and . _ @ -, without spaces") from None
    return name


def hash_password(password: str, name: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= _LONGEST_PASSWORD:
        raise Refused(f"A password has {SHORTEST_PASSWORD} to {_LONGEST_PASSWORD} characters")
    if password.strip().lower() == name.strip().lower() or len(set(password)) < 4:
        raise Refused("This password is too easy to guess")
    with _hashing:
        return _hasher.hash(_as_typed_anywhere(password))


def matches(password: str, password_hash: str | None) -> bool:
    """Takes as long without a hash as with one, so the time does not tell which names exist."""
    with _hashing:
        try:
            return _hasher.verify(password_hash or _decoy(), _as_typed_anywhere(password))
        except (VerificationError, InvalidHashError):
            return False


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def new_token() -> str:
    return TOKEN_PREFIX + new_secret()


def digest(secret: str) -> str:
    """Enough for 256 random bits, which cannot be guessed from it."""
    return hashlib.sha256(_bytes(secret)).hexdigest()


def csrf_token(cookie: str) -> str:
    return hmac.new(_bytes(cookie), b"csrf", "sha256").hexdigest()


def same(given: str, expected: str) -> bool:
    return bool(expected) and hmac.compare_digest(_bytes(given), _bytes(expected))


@cache
def _decoy() -> str:
    return _hasher.hash(new_secret())


def _as_typed_anywhere(password: str) -> bytes:
    """Keyboards differ in whether é is one character or two."""
    return _bytes(unicodedata.normalize("NFKC", password))


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")

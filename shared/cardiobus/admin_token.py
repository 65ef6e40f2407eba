"""The admin bearer token: from the settings, or made once and kept in `data_dir`."""

import secrets
from pathlib import Path

from cardiobus import files
from cardiobus.settings import Settings


def token_file(settings: Settings) -> Path:
    return settings.data_dir / "token"


def read(settings: Settings) -> str:
    if settings.http.token:
        return settings.http.token.get_secret_value()
    return token_file(settings).read_text().strip()


def ensure(settings: Settings) -> str:
    if not settings.http.token:
        files.create_once(token_file(settings), f"{secrets.token_urlsafe(32)}\n".encode())
    return read(settings)

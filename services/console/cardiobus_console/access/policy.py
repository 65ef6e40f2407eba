"""The least that a request needs, by its method and path. A route may ask for more, never for less."""

from cardiobus.messages.accounts import Role
from cardiobus.messages.envelope import LARGEST_MESSAGE

READING = ("GET", "HEAD", "OPTIONS")

# Free of patient data, or the way in.
_OPEN = ("/healthz", "/readyz", "/metrics", "/login", "/setup")
_OPEN_BELOW = ("/static",)
_ADMIN = ("/api/users", "/api/tokens", "/api/audit", "/users", "/audit")
# A viewer may post to these: they change nothing but the viewer's own account.
_ANYONE_MAY_POST = ("/logout", "/account", "/api/worklist/explain")
_FOR_PROGRAMS = ("/api", "/dicom-web")
# STOW-RS streams its body and keeps a limit of its own.
_UPLOADS = ("/dicom-web",)

_LARGEST_OPEN_BODY = 16 << 10


def least_role(method: str, path: str) -> Role | None:
    """None for the few paths that are open."""
    if path in _OPEN or _below(path, _OPEN_BELOW):
        return None
    if _below(path, _ADMIN):
        return Role.ADMIN
    return Role.VIEWER if method in READING or _below(path, _ANYONE_MAY_POST) else Role.OPERATOR


def is_for_programs(path: str) -> bool:
    return _below(path, _FOR_PROGRAMS)


def largest_body(method: str, path: str) -> int | None:
    if least_role(method, path) is None:
        return _LARGEST_OPEN_BODY
    return None if _below(path, _UPLOADS) else LARGEST_MESSAGE


def _below(path: str, roots: tuple[str, ...]) -> bool:
    return any(path == root or path.startswith(f"{root}/") for root in roots)

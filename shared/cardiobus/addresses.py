"""Whether a caller's address is one that the configuration names."""

import socket
import time
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

_REMEMBER_SECONDS = 10
_resolved: dict[str, tuple[float, frozenset[str]]] = {}


def plain(address: str) -> str:
    """An IPv4 caller of a dual-stack socket under its IPv4 address."""
    return str(_parse(address))


def is_among(address: str, allowed: Iterable[str]) -> bool:
    """`allowed` holds addresses, networks and host names."""
    caller = _parse(address)
    for entry in allowed:
        try:
            if caller in ip_network(entry, strict=False):
                return True
        except ValueError:
            if str(caller) in _resolve(entry):
                return True
    return False


def _parse(address: str) -> IPv4Address | IPv6Address:
    parsed = ip_address(address.partition("%")[0])
    return getattr(parsed, "ipv4_mapped", None) or parsed


def _resolve(name: str) -> frozenset[str]:
    """While the name server is away, the last answer stands."""
    until, addresses = _resolved.get(name, (0.0, frozenset()))
    if time.monotonic() >= until:
        try:
            addresses = frozenset(plain(str(found[4][0])) for found in socket.getaddrinfo(name, None))
        except (OSError, UnicodeError):
            until = time.monotonic() + 1
        else:
            until = time.monotonic() + _REMEMBER_SECONDS
        _resolved[name] = (until, addresses)
    return addresses

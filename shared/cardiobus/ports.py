"""Opening a listener's port."""

import socket

from cardiobus.errors import Refused

_BACKLOG = 1024


def listen(purpose: str, host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        server = socket.create_server(
            (host, port), family=family, backlog=_BACKLOG, dualstack_ipv6=host == "::"
        )
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0]
        raise Refused(f"Cannot listen for {purpose} on {host}:{port}: {reason}") from None
    # Accepted sockets inherit it.
    server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return server

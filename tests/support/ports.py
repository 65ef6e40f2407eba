"""Ports for tests."""

import random
import socket

_claims = []
# Not the seeded generator: test processes side by side must not all try the same ports.
_random = random.SystemRandom()


def free_port():
    """A loopback port that stays this process's own, also while nothing listens on it.

    It lies below the range that the system hands to outgoing connections. Other test processes keep off it
    because the UDP port of the same number is held.
    """
    while True:
        port = _random.randrange(12_000, 32_000)
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port

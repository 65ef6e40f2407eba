"""What the three listeners have in common."""

from ipaddress import ip_address
from typing import Self

from pydantic import Field, model_validator

from cardiobus.addresses import is_among
from cardiobus.settings.base import Section, Tls


class Listener(Section):
    host: str = Field(default="127.0.0.1", description="The address to listen on.")
    tls: Tls | None = Field(default=None, description="Set, the port speaks TLS only.")
    trusted_proxies: list[str] = Field(
        default=[],
        description="Names, addresses or networks of the proxies that may state a caller's real address.",
    )

    @model_validator(mode="after")
    def _has_certificate(self) -> Self:
        if self.tls and not self.tls.certificate:
            raise ValueError("tls needs certificate")
        return self

    def is_local_call(self, address: str) -> bool:
        """A proxy can bring the whole network to a loopback port, so the caller's address counts too."""
        return self.on_loopback and is_among(address, ("127.0.0.0/8", "::1"))

    @property
    def on_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

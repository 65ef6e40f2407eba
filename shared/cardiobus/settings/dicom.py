"""`[dicom]`: the gateway's listeners and limits."""

from typing import Self

from pydantic import Field, model_validator

from cardiobus.settings.base import AeTitle, Port, Section, Tls
from cardiobus.settings.devices import DicomService
from cardiobus.settings.listener import Listener

ANY_TITLE = "*"


class Endpoint(Section):
    """`[[dicom.endpoints]]`: another title or port, such as those of a server that we replace."""

    ae_title: AeTitle | None = Field(
        default=None, description="The title that devices call; `*` is any. Unset: `dicom.ae_title`."
    )
    port: Port | None = Field(default=None, description="The port that devices call. Unset: `dicom.port`.")
    services: list[DicomService] = Field(
        default=list(DicomService), description="What it offers. Verification is always offered."
    )
    tls: Tls | None = Field(
        default=None, description="Set, this extra port speaks TLS only. It does not inherit `dicom.tls`."
    )

    @model_validator(mode="after")
    def _has_certificate(self) -> Self:
        if self.tls and not self.tls.certificate:
            raise ValueError("tls needs certificate")
        return self


class DicomSettings(Listener):
    ae_title: AeTitle = Field(default="CARDIOBUS", description="The title that devices call.")
    port: Port = Field(default=11112, description="The port that devices call.")
    allow_unknown: bool | None = Field(
        default=None, description="Let unlisted callers use every service. Unset: only on loopback."
    )
    endpoints: list[Endpoint] = Field(
        default=[], description="Extra called titles and ports. A new port needs a restart."
    )
    client_tls: Tls | None = Field(
        default=None, description="Certificates for calling devices that have `tls = true`. Unset: `tls`."
    )
    max_associations: int = Field(default=256, ge=1, description="Open associations for each gateway.")
    max_associations_per_device: int | None = Field(
        default=None, ge=1, description="The same for one calling title, unless the device has its own."
    )
    max_object_bytes: int = Field(default=8 * 2**30, ge=1, description="The largest object we take.")
    max_pdu_bytes: int = Field(
        default=2**20, ge=4096, le=2**24, description="The largest PDU that we tell peers to send."
    )
    idle_seconds: float = Field(
        default=600, gt=0, le=10**6, description="An association with no request for this long is aborted."
    )
    stall_seconds: float = Field(
        default=30, gt=0, le=10**6, description="How long a peer may stall in the middle of a message."
    )
    negotiation_seconds: float = Field(
        default=10, gt=0, le=10**6, description="Time to connect and negotiate, in either direction."
    )
    response_seconds: float = Field(
        default=45, gt=0, le=10**6, description="How long we wait for a peer's response to our request."
    )
    drain_seconds: float = Field(
        default=20, ge=0, le=10**6, description="How long busy associations may go on after SIGTERM."
    )

    @model_validator(mode="after")
    def _endpoints_agree(self) -> Self:
        seen = set()
        for endpoint in self.endpoints:
            title, port = endpoint.ae_title or self.ae_title, endpoint.port or self.port
            if (title, port) in seen:
                raise ValueError(f"endpoints name {title} on port {port} twice")
            seen.add((title, port))
            if endpoint.tls != self.ports[port] and (endpoint.tls or port != self.port):
                raise ValueError(f"endpoints on port {port} must all have that port's tls")
        return self

    @property
    def admits_unknown(self) -> bool:
        return self.on_loopback if self.allow_unknown is None else self.allow_unknown

    @property
    def ports(self) -> dict[int, Tls | None]:
        """Every port that we listen on, with its certificates."""
        return {each.port: each.tls for each in self.endpoints if each.port} | {self.port: self.tls}

    def titles_on(self, port: int) -> dict[str, list[DicomService]]:
        """The called titles of a port, with the services that each offers."""
        main = {self.ae_title: list(DicomService)} if port == self.port else {}
        return main | {
            each.ae_title or self.ae_title: each.services
            for each in self.endpoints
            if (each.port or self.port) == port
        }

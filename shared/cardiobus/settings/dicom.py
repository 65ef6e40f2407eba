"""`[dicom]`: the gateway's listeners and limits."""

from pydantic import Field

from cardiobus.settings.base import AeTitle, Port
from cardiobus.settings.listener import Listener


class DicomSettings(Listener):
    ae_title: AeTitle = Field(default="CARDIOBUS", description="The title that devices call.")
    port: Port = Field(default=11112, description="The port that devices call.")
    allow_unknown: bool | None = Field(
        default=None, description="Let unlisted callers use every service. Unset: only on loopback."
    )

    @property
    def admits_unknown(self) -> bool:
        return self.on_loopback if self.allow_unknown is None else self.allow_unknown

"""`[mpps]`: performed steps."""

from pydantic import Field

from cardiobus.settings.base import AeTitle, Section


class MppsSettings(Section):
    forward_to: list[AeTitle] = Field(
        default=[], description="Devices that get a copy of every N-CREATE and N-SET, in order."
    )

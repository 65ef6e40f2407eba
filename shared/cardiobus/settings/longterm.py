"""`[longterm]`: the hospital's PACS, and care of the local files."""

from typing import Self

from pydantic import Field, model_validator

from cardiobus.settings.base import AeTitle, Section


class ForwardRule(Section):
    """`[[longterm.forward]]`: an object is sent if it meets every condition that is given."""

    to: AeTitle = Field(description="The device to send to.")
    modalities: list[str] = Field(default=[], description="Only these modalities.")
    sop_classes: list[str] = Field(default=[], description="Only these SOP Class UIDs.")
    devices: list[AeTitle] = Field(default=[], description="Only what these devices stored.")
    commit: bool = Field(
        default=True, description="Ask for a storage commitment. Without one, nothing is purged."
    )


class LongtermSettings(Section):
    forward: list[ForwardRule] = Field(default=[], description="Which objects go to which PACS.")
    retry_seconds: float = Field(
        default=60, gt=0, description="The longest pause between tries while a PACS is away."
    )
    report_wait_seconds: float = Field(
        default=600,
        gt=0,
        le=86400,
        description="How long to wait for a PACS's commitment report before asking again.",
    )
    purge_after_days: float | None = Field(
        default=None,
        ge=0,
        le=36500,
        description="Purge committed files this long after they were stored or recalled.",
    )
    purge_above_percent: float | None = Field(
        default=None, ge=0, le=100, description="Purge the oldest committed files when the disk is this full."
    )
    purge_down_to_percent: float | None = Field(
        default=None, ge=0, le=100, description="Where that purge stops; unset, 5 points lower."
    )
    purge_check_seconds: float = Field(
        default=60, gt=0, description="How often the age and the watermark are looked at."
    )
    commitment_lasts_hours: float = Field(
        default=24, gt=0, le=876000, description="An older commitment is asked for again before a purge."
    )
    read_back: bool = Field(
        default=True, description="Purge a file only after the PACS has given it back as we sent it."
    )
    prefetch_studies: int = Field(
        default=5, ge=0, description="How many of a patient's latest studies an order recalls."
    )
    verify_every_days: float = Field(
        default=30, ge=0, le=36500, description="How often every file is re-read and checked; 0 is never."
    )
    verify_megabytes_per_second: float = Field(
        default=50, ge=0, description="The pace of that check; 0 is as fast as the disk allows."
    )
    sweep_after_hours: float = Field(
        default=24,
        ge=0.1,
        le=8760,
        description="The age at which the leftover of a broken transfer is removed.",
    )

    @model_validator(mode="after")
    def _watermarks_in_order(self) -> Self:
        low, high = self.purge_down_to_percent, self.purge_above_percent
        if low is not None and (high is None or low > high):
            raise ValueError("purge_down_to_percent needs a purge_above_percent that is at least as high")
        return self

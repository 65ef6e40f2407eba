"""`[dose]`: radiation dose."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from cardiobus.dose.quantities import TOTALS
from cardiobus.dose.units import factor
from cardiobus.settings.base import Section

_PRIVATE_TAG = re.compile(r"\(?([0-9a-f]{3}[13579bdf]), ?xx([0-9a-f]{2})\)?", re.IGNORECASE)


class AlertLevels(Section):
    air_kerma_mgy: float = Field(default=0, ge=0, description="Air kerma in mGy; 0 is no alert.")
    dap_gy_cm2: float = Field(default=0, ge=0, description="Dose area product in Gy·cm²; 0 is no alert.")
    fluoro_time_s: float = Field(default=0, ge=0, description="Fluoroscopy time in seconds; 0 is no alert.")


class ProcedureAlertLevels(AlertLevels):
    air_kerma_mgy: float = Field(default=5000, ge=0, description="Air kerma in mGy; 0 is no alert.")
    dap_gy_cm2: float = Field(default=500, ge=0, description="Dose area product in Gy·cm²; 0 is no alert.")
    fluoro_time_s: float = Field(default=3600, ge=0, description="Fluoroscopy in seconds; 0 is no alert.")


class PrivateTag(Section):
    creator: str = Field(min_length=1, description="The private creator that reserves the block.")
    tag: str = Field(description="Group and element, such as `0015,xx80`.")
    quantity: str | None = Field(
        default=None, description="The total that it gives, such as `dap_gy_cm2`; unset, it is only kept."
    )
    unit: str | None = Field(default=None, description="The unit that the device sends, such as `cGy.cm2`.")
    vr: Literal["DS", "IS", "US", "SS", "UL", "SL", "FL", "FD"] | None = Field(
        default=None, description="How to read it in implicit VR; unset, as text, else by its length."
    )
    name: str | None = Field(default=None, description="What to call a value that is only kept.")

    @field_validator("tag")
    @classmethod
    def _private(cls, tag: str) -> str:
        found = _PRIVATE_TAG.fullmatch(tag.strip())
        if not found:
            raise ValueError("write an odd group, then xx and the element, like 0015,xx80")
        return f"{found[1].upper()},xx{found[2].upper()}"

    @model_validator(mode="after")
    def _convertible(self) -> Self:
        if self.quantity is not None and self.quantity not in TOTALS:
            raise ValueError(f"quantity must be one of {', '.join(TOTALS)}")
        if self.quantity is not None and factor(self.quantity, self.unit or "") is None:
            raise ValueError(f"unit {self.unit or ''!r} is not a unit of {self.quantity}")
        return self

    @property
    def group(self) -> int:
        return int(self.tag[:4], 16)

    @property
    def element(self) -> int:
        return int(self.tag[-2:], 16)

    @property
    def label(self) -> str:
        return self.name or f"{self.creator} ({self.tag})"


class DoseSettings(Section):
    alerts: ProcedureAlertLevels = Field(
        default_factory=ProcedureAlertLevels, description="The levels for one procedure."
    )
    patient_alerts: AlertLevels = Field(
        default_factory=AlertLevels, description="The levels for a patient's cumulative dose."
    )
    philips_unit: str | None = Field(
        default=None,
        description="The unit of Philips' own totals, such as `Gy.cm2` or `mGy`; unset, they do not count.",
    )
    private_tags: list[PrivateTag] = Field(default=[], description="More private totals to read from MPPS.")

    @field_validator("philips_unit")
    @classmethod
    def _dose_unit(cls, unit: str | None) -> str | None:
        if unit and not (factor("dap_gy_cm2", unit) or factor("air_kerma_mgy", unit)):
            raise ValueError("not a unit of dose area product or air kerma; write it like dGy.cm2 or mGy")
        return unit or None

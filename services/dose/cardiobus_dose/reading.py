"""The dose that one performed step or one report states, before it is joined with the rest of its study."""

from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from typing import Any

from pydantic import BaseModel

from cardiobus.dose import units
from cardiobus.dose.quantities import TOTALS, IrradiationEvent, Totals, Unconverted

FLUOROSCOPY = "fluoroscopy"
ACQUISITION = "acquisition"
_MOST_REMARKS = 100
_LARGEST = Decimal("1e15")


class Source(StrEnum):
    MPPS = "mpps"
    REPORT = "sr"


class Reading(BaseModel):
    source: Source
    uid: str = ""  # the SOP Instance UID of the step or the report
    device: str = ""  # the AE title it came from
    equipment: str = ""  # a report's own name for the machine, whoever passed the report on
    stations: list[str] = []  # titles and station names by which a step and a report recognise each other
    references: list[str] = []  # of a step, the objects it made; of a report, the steps it covers
    scope: str = ""  # the UID of what a report accumulates over
    covers_study: bool = False
    time: str = ""  # DICOM date and time on the device's clock, for ordering
    totals: Totals = Totals()
    planes: dict[str, Totals] = {}
    events: list[IrradiationEvent] = []
    unconverted: list[Unconverted] = []
    flags: list[str] = []

    @property
    def is_empty(self) -> bool:
        return self.totals == Totals() and not (self.events or self.unconverted or self.flags)

    def flag(self, problem: str) -> None:
        if problem not in self.flags and len(self.flags) < _MOST_REMARKS:
            self.flags.append(problem)

    def convert(self, quantity: str, value: Any, unit: str) -> float | None:
        """The value in the quantity's unit. What cannot be converted is flagged and comes back as None."""
        if value is None or not str(value).strip():
            return None
        amount, scale = number(value), units.factor(quantity, unit)
        if amount is None or (amount < 0 and not quantity.endswith("_deg")):
            self.flag(f"{quantity}: {str(value)[:32]!r} is not a possible value, and is left out")
            return None
        if scale is None:
            self.flag(f"{quantity}: the unit {unit[:32]!r} is unknown, so the value is left out")
            self.unconverted.append(Unconverted(name=quantity, value=float(amount), unit=unit[:32] or None))
            del self.unconverted[_MOST_REMARKS:]
            return None
        return float(amount * scale)


def number(value: Any) -> Decimal | None:
    try:
        amount = Decimal(str(value).strip(" \0"))
    except InvalidOperation:
        return None
    return amount if amount.is_finite() and amount.copy_abs() < _LARGEST else None


def add(amounts: Iterable[float | None]) -> float | None:
    """The sum of what is known, without binary rounding, or None where nothing is."""
    known = [Decimal(repr(amount)) for amount in amounts if amount is not None]
    return float(sum(known)) if known else None


def add_totals(parts: Iterable[Totals]) -> Totals:
    listed = list(parts)
    return Totals(**{name: add(getattr(part, name) for part in listed) for name in TOTALS})


def subtract_totals(whole: Totals, part: Totals) -> Totals:
    """What `whole` holds beyond `part`: never less than nothing, and unknown where `whole` is."""
    rest: dict[str, float] = {}
    for name in TOTALS:
        if (amount := getattr(whole, name)) is not None:
            rest[name] = max(0.0, add([amount, -(getattr(part, name) or 0.0)]) or 0.0)
    return Totals(**rest)

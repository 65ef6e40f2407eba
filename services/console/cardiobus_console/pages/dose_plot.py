"""The geometry of the dose plot: a bar for each run, and their running sum."""

import math
from dataclasses import dataclass
from itertools import accumulate

from cardiobus.dose.quantities import IrradiationEvent

LEFT, RIGHT, TOP, BOTTOM = 56, 704, 24, 194
_WIDEST_BAR = 36
_QUANTITIES = {
    "dap_gy_cm2": "DAP, Gy·cm²",
    "air_kerma_mgy": "Air kerma, mGy",
    "frames": "Frames",
    "kvp": "kVp",
}


@dataclass(frozen=True)
class Bar:
    number: int
    value: float
    fluoroscopy: bool
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Plot:
    quantity: str
    bars: list[Bar]
    # SVG points; empty where a sum would mean nothing.
    running_sum: str
    # Height on the plot, with the values of the left and right scale there.
    rules: list[tuple[float, float, float]]


def plot(events: list[IrradiationEvent]) -> Plot | None:
    """Of the first quantity that the runs state: performed steps often give no dose for a single run."""
    name = next((name for name in _QUANTITIES if any((getattr(e, name) or 0) > 0 for e in events)), None)
    if name is None:
        return None
    values = [max(getattr(event, name) or 0.0, 0.0) for event in events]
    highest, total = _rounded_up(max(values)), _rounded_up(sum(values))
    step = (RIGHT - LEFT) / len(events)
    width = min(step * 0.7, _WIDEST_BAR)
    middles = [LEFT + (n + 0.5) * step for n in range(len(events))]
    bars = [
        Bar(
            n + 1,
            value,
            event.kind == "fluoroscopy",
            x - width / 2,
            _y(value / highest),
            width,
            BOTTOM - _y(value / highest),
        )
        for n, (event, value, x) in enumerate(zip(events, values, middles, strict=True))
        if value
    ]
    points = (
        f"{x:.1f},{_y(so_far / total):.1f}" for x, so_far in zip(middles, accumulate(values), strict=True)
    )
    rules = [(_y(n / 4), highest * n / 4, total * n / 4) for n in range(5)]
    return Plot(_QUANTITIES[name], bars, "" if name == "kvp" else " ".join(points), rules)


def _y(fraction: float) -> float:
    return BOTTOM - fraction * (BOTTOM - TOP)


def _rounded_up(value: float) -> float:
    """To a number whose quarters are easy to read."""
    magnitude = 10.0 ** math.floor(math.log10(value))
    return next(
        (n * magnitude for n in (1, 1.2, 1.6, 2, 3, 4, 6, 8) if n * magnitude >= value), 10 * magnitude
    )

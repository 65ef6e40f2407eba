"""A synthetic heart: each wave is a bump in time along an electrical axis, seen from each lead."""

import math
import random
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]

SECONDS = 10
# Microvolts of the P, Q, R, S and T waves in the chest leads.
CHEST = {
    "V1": (40, 0, 250, -950, -80),
    "V2": (55, 0, 520, -1450, 480),
    "V3": (60, 0, 900, -900, 520),
    "V4": (65, -40, 1550, -480, 460),
    "V5": (65, -90, 1450, -220, 360),
    "V6": (60, -100, 1100, -90, 270),
    "V7": (45, -80, 750, -40, 190),
    "V8": (35, -70, 520, -20, 130),
    "V9": (30, -60, 380, -10, 100),
}


@dataclass(frozen=True)
class Heart:
    seed: int
    rate: int
    pr_ms: int
    qrs_ms: int
    qtc_ms: int
    p_axis: int
    qrs_axis: int
    t_axis: int

    @classmethod
    def at_rest(cls, seed: int) -> "Heart":
        pick = random.Random(seed).randint
        return cls(
            seed,
            pick(60, 84),
            pick(140, 184),
            pick(84, 100),
            pick(392, 428),
            pick(40, 65),
            pick(20, 70),
            pick(25, 55),
        )

    def faster_by(self, beats_per_minute: int) -> "Heart":
        return replace(self, rate=self.rate + beats_per_minute, pr_ms=self.pr_ms - beats_per_minute // 2)

    @property
    def rr_ms(self) -> int:
        return round(60_000 / self.rate)

    @property
    def qt_ms(self) -> int:
        """By Bazett's formula."""
        return round(self.qtc_ms * math.sqrt(self.rr_ms / 1000))

    def record(self, leads: tuple[str, ...], sampling_hz: int) -> dict[str, Signal]:
        """Ten seconds in microvolts. The limb leads obey Einthoven and Goldberger."""
        chance = np.random.default_rng()
        time = np.arange(SECONDS * sampling_hz) * 1000 / sampling_hz
        waves = self._waves(time, chance)

        def lead(amplitudes: tuple[float, ...]) -> Signal:
            breathing = 18 * np.sin(time / 640 + chance.uniform(0, math.tau))
            return np.asarray(np.asarray(amplitudes) @ waves + breathing + chance.normal(0, 4, time.size))

        one, two = lead(self._frontal(0)), lead(self._frontal(60))
        limbs = {
            "I": one,
            "II": two,
            "III": two - one,
            "aVR": -(one + two) / 2,
            "aVL": one - two / 2,
            "aVF": two - one / 2,
        }
        return {name: limbs[name] if name in limbs else lead(CHEST[name]) for name in leads}

    def _frontal(self, lead_angle: int) -> tuple[float, ...]:
        def seen(microvolts: int, axis: int) -> float:
            return microvolts * math.cos(math.radians(axis - lead_angle))

        return (
            seen(130, self.p_axis),
            seen(-90, self.qrs_axis - 20),
            seen(1250, self.qrs_axis),
            seen(-210, self.qrs_axis + 15),
            seen(330, self.t_axis),
        )

    def _waves(self, time: Signal, chance: np.random.Generator) -> Signal:
        """P, Q, R, S and T at unit height, a row each."""
        count = SECONDS * 1000 // self.rr_ms + 3
        onsets = np.cumsum(self.rr_ms * chance.normal(1, 0.012, count)) - self.rr_ms * 1.6
        since_onset = time[np.newaxis, :] - onsets[:, np.newaxis]
        qrs, qt = self.qrs_ms, self.qt_ms
        centres_and_widths = (
            (48 - self.pr_ms, 21),
            (qrs * 0.17, qrs * 0.075),
            (qrs * 0.45, qrs * 0.11),
            (qrs * 0.75, qrs * 0.11),
            (qt * 0.76, qt * 0.105),
        )
        return np.stack(
            [np.exp(-0.5 * ((since_onset - at) / width) ** 2).sum(axis=0) for at, width in centres_and_widths]
        )

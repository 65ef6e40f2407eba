"""The irradiation events of a diagnostic coronary case, from which its step, images and report all come."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta

# Primary and secondary angles: RAO caudal, LAO cranial, LAO.
VIEWS = ((-30, -20), (40, 25), (30, 0))


@dataclass(frozen=True)
class Exposure:
    uid: str
    is_fluoroscopy: bool
    started: datetime
    seconds: int
    kvp: int
    milliamperes: int
    primary_angle: int
    secondary_angle: int
    dap_gy_cm2: float
    air_kerma_mgy: float
    frames_per_second: int = 15
    pulse_ms: int = 6
    source_to_detector_mm: int = 1050
    field_of_view_mm: int = 200

    @property
    def frames(self) -> int:
        return self.seconds * self.frames_per_second

    @property
    def milliseconds(self) -> int:
        """How long the tube was on."""
        return self.frames * self.pulse_ms


@dataclass(frozen=True)
class Exposures:
    events: tuple[Exposure, ...]

    @property
    def runs(self) -> list[Exposure]:
        return [event for event in self.events if not event.is_fluoroscopy]

    @property
    def dap_gy_cm2(self) -> float:
        return sum(event.dap_gy_cm2 for event in self.events)

    @property
    def air_kerma_mgy(self) -> float:
        return sum(event.air_kerma_mgy for event in self.events)

    @property
    def fluoro_seconds(self) -> int:
        return sum(event.seconds for event in self.events if event.is_fluoroscopy)


def coronary_case(seed: str, started: datetime) -> Exposures:
    """Fluoroscopy to place the catheter, then a cine run, in each view."""
    chance = random.Random(seed)
    events: list[Exposure] = []
    for primary, secondary in VIEWS:
        for is_fluoroscopy in (True, False):
            seconds = chance.randint(45, 110) if is_fluoroscopy else 2
            dap = round(seconds * (0.05 if is_fluoroscopy else 1.4) * chance.uniform(0.8, 1.3), 2)
            events.append(
                Exposure(
                    uid=f"2.25.{chance.getrandbits(120)}",
                    is_fluoroscopy=is_fluoroscopy,
                    started=started + timedelta(seconds=sum(event.seconds for event in events)),
                    seconds=seconds,
                    kvp=chance.randint(72, 96),
                    milliamperes=chance.randint(60, 110) if is_fluoroscopy else chance.randint(550, 800),
                    primary_angle=primary,
                    secondary_angle=secondary,
                    dap_gy_cm2=dap,
                    air_kerma_mgy=round(dap * 14.5, 1),
                )
            )
    return Exposures(tuple(events))

"""Moving pictures: a coronary tree that fills with contrast, and a beating four-chamber view."""

import math
import random

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFilter
from pydicom import Dataset
from pydicom.tag import Tag

from cardiobus_modality.datasets import dataset, decimal
from cardiobus_modality.objects.exposure import Exposure

Frame = NDArray[np.uint8]
# A piece of vessel in fractions of the frame: both ends, its width, and how far it is from the catheter.
Segment = tuple[complex, complex, float, float]

TOWARD_APEX = 1.0
ECHO_FRAMES, ECHO_FRAMES_PER_SECOND = 20, 24
# Centre and half-axes of each chamber, and how it changes in systole.
CHAMBERS = (
    (0.58, 0.43, 0.085, 0.20, -0.24),
    (0.39, 0.47, 0.060, 0.15, -0.20),
    (0.59, 0.76, 0.075, 0.085, 0.14),
    (0.40, 0.76, 0.068, 0.080, 0.14),
)


def angiogram(header: Dataset, run: Exposure, size: int, seed: int) -> Dataset:
    chance = random.Random(seed + run.primary_angle)
    tree = _vessel(complex(0.27, 0.2), 0.75 + run.primary_angle / 250, 0.016, 0, chance)
    y, x = np.mgrid[0 : 1 : size * 1j, 0 : 1 : size * 1j]
    chest = (
        190 - 60 * np.exp(-(((x - 0.55) / 0.36) ** 4) - ((y - 0.55) / 0.33) ** 4) + 7 * np.sin(y * 26 + x * 7)
    )
    noise = np.random.default_rng(seed).normal(0, 3, (size, size))
    frames = []
    for index in range(run.frames):
        contrast = _contrast(tree, size, reach=2.2 * index / run.frames, beat=_beat(index / 13))
        frames.append(_as_frame(chest * (1 - 0.62 * contrast) + np.roll(noise, index * 37, axis=index % 2)))
    header.update(
        dataset(
            ImageType=["ORIGINAL", "PRIMARY", "SINGLE PLANE"],
            IrradiationEventUID=run.uid,
            PixelIntensityRelationship="DISP",
            KVP=run.kvp,
            RadiationSetting="GR",
            XRayTubeCurrent=run.milliamperes,
            ExposureTime=run.milliseconds,
            DistanceSourceToDetector=run.source_to_detector_mm,
            PositionerMotion="STATIC",
            PositionerPrimaryAngle=run.primary_angle,
            PositionerSecondaryAngle=run.secondary_angle,
        )
    )
    return _with_frames(header, frames, run.frames_per_second)


def echo_loop(header: Dataset, size: int, seed: int) -> Dataset:
    y, x = np.mgrid[0 : 1 : size * 1j, 0 : 1 : size * 1j]
    sector = (np.hypot(x - 0.5, y - 0.04) < 0.9) & (np.abs(np.arctan2(x - 0.5, y - 0.04)) < 0.62)
    grain = np.random.default_rng(seed).rayleigh(60, (size // 2, size // 4))
    speckle = np.asarray(Image.fromarray(_as_frame(grain)).resize((size, size))) / 75
    frames = []
    for index in range(ECHO_FRAMES):
        beat = _beat(index / ECHO_FRAMES)
        distance = np.minimum.reduce(
            [
                np.hypot(
                    (x - across) / (wide * (1 + change * beat)), (y - down) / (high * (1 + change * beat / 3))
                )
                for across, down, wide, high, change in CHAMBERS
            ]
        )
        tissue = np.where(distance < 1, 8, 38) + 125 * np.exp(-(((distance - 1.22) / 0.2) ** 2))
        frames.append(_as_frame(tissue * np.roll(speckle, round(4 * beat), axis=0) * sector))
    header.ImageType = ["ORIGINAL", "PRIMARY"]
    return _with_frames(header, frames, ECHO_FRAMES_PER_SECOND)


def _beat(cycles: float) -> float:
    """0 in diastole, 1 in systole."""
    return (1 - math.cos(math.tau * cycles)) / 2


def _vessel(
    start: complex, heading: float, width: float, travelled: float, chance: random.Random
) -> list[Segment]:
    segments: list[Segment] = []
    bend, side = 0.0, chance.choice((-1, 1))
    while width > 0.003 and travelled < 0.9:
        bend = 0.7 * bend + chance.gauss(0, 0.05) + 0.012 * (TOWARD_APEX - heading)
        heading += bend
        end = start + 0.014 * complex(math.cos(heading), math.sin(heading))
        segments.append((start, end, width, travelled))
        start, width, travelled = end, width * 0.975, travelled + 0.014
        if len(segments) % 9 == 6:
            side = -side
            segments += _vessel(
                start, heading + side * chance.uniform(0.6, 1), width * 0.68, travelled, chance
            )
    return segments


def _contrast(tree: list[Segment], size: int, reach: float, beat: float) -> NDArray[np.float64]:
    def place(point: complex) -> tuple[float, float]:
        moved = point + (complex(0.5, 0.5) - point) * 0.07 * beat
        return moved.real * size, moved.imag * size

    image = Image.new("L", (size, size))
    pen = ImageDraw.Draw(image)
    pen.line(
        [(0.2 * size, 0), (0.21 * size, 0.14 * size), place(tree[0][0])], 150, max(1, size // 90), "curve"
    )
    for start, end, width, travelled in tree:
        if travelled < reach:
            pen.line([place(start), place(end)], 255, max(1, round(width * size)))
    return np.asarray(image.filter(ImageFilter.GaussianBlur(size / 350)), dtype=np.float64) / 255


def _as_frame(values: NDArray[np.float64]) -> Frame:
    return np.clip(values, 0, 255).astype(np.uint8)


def _with_frames(header: Dataset, frames: list[Frame], frames_per_second: int) -> Dataset:
    rows, columns = frames[0].shape
    header.update(
        dataset(
            "PatientOrientation",
            BodyPartExamined="HEART",
            SamplesPerPixel=1,
            PhotometricInterpretation="MONOCHROME2",
            Rows=rows,
            Columns=columns,
            BitsAllocated=8,
            BitsStored=8,
            HighBit=7,
            PixelRepresentation=0,
            NumberOfFrames=len(frames),
            FrameIncrementPointer=Tag("FrameTime"),
            FrameTime=decimal(1000 / frames_per_second),
            CineRate=frames_per_second,
        )
    )
    header.add_new("PixelData", "OB", np.stack(frames).tobytes())
    return header

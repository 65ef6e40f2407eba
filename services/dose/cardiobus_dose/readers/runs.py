"""The runs of a performed step, from the standard exposure sequence or GE's or Philips' own."""

from typing import Any

from cardiobus.dicom import attributes as attr
from cardiobus.dicom.attributes import Attributes
from cardiobus.dose.quantities import IrradiationEvent
from cardiobus_dose.readers.clock import iso_time
from cardiobus_dose.readers.private import Block
from cardiobus_dose.reading import ACQUISITION, Reading

GE = "GEMS_DLX_DOSE_01"
PHILIPS = "INTEGRIS 1.0"

_PLANES = {"FR": "A", "FRONTAL": "A", "LT": "B", "LATERAL": "B", "MONOPLANE": "single"}
_STANDARD = (
    ("KVP", "kvp", "kV"),
    ("XRayTubeCurrent", "tube_current_ma", "mA"),
    ("XRayTubeCurrentInuA", "tube_current_ma", "uA"),
    ("ExposureTime", "exposure_time_ms", "ms"),
    ("DistanceSourceToDetector", "source_detector_mm", "mm"),
    ("IntensifierSize", "field_of_view_mm", "mm"),
    ("PositionerPrimaryAngle", "primary_angle_deg", "deg"),
    ("PositionerSecondaryAngle", "secondary_angle_deg", "deg"),
    ("ImageAndFluoroscopyAreaDoseProduct", "dap_gy_cm2", "dGy.cm2"),
)
_GE_RUN = (
    (0x02, "number", "1"),
    (0x04, "frames", "1"),
    (0x05, "frame_rate_per_s", "/s"),
    (0x07, "kvp", "kV"),
    (0x08, "tube_current_ma", "mA"),
    (0x09, "exposure_mas", "mAs"),
    (0x10, "exposure_time_ms", "ms"),
    (0x11, "primary_angle_deg", "deg"),  # Angulation is RAO/LAO, Rotation CRA/CAU (Mac-Lab 6.3.2)
    (0x12, "secondary_angle_deg", "deg"),
    (0x13, "source_detector_mm", "cm"),
    (0x14, "field_of_view_mm", "cm"),
)


def read_runs(step: Attributes, reading: Reading) -> list[IrradiationEvent]:
    """A device that sends both sequences describes the same runs twice, so they are never appended."""
    standard = [_standard_run(item, reading) for item in attr.items(step, "ExposureDoseSequence")]
    ge, philips = Block.find(step, 0x0027, GE), Block.find(step, 0x0041, PHILIPS)
    try:
        private = [_ge_run(ge.within(item), reading) for item in ge.items(0x01)]
        private += [_philips_run(item, reading) for item in philips.items(0x50)]
    except ValueError:
        reading.flag("the private sequence of runs is damaged, and is left out")
        private = []
    if len(standard) == len(private):
        runs = [one | other for one, other in zip(standard, private, strict=True)]
    else:
        runs = max(private, standard, key=len)
    return [IrradiationEvent(**run) for run in runs if run]


def _standard_run(item: Attributes, reading: Reading) -> dict[str, Any]:
    run: dict[str, Any] = {}
    for keyword, quantity, unit in _STANDARD:
        run |= _known(
            {quantity: reading.convert(quantity, next(iter(attr.values(item, keyword)), None), unit)}
        )
    filters = [material.lower() for material in attr.texts(item, "FilterMaterial") if material]
    return run | _known({"filters": filters})


def _ge_run(block: Block, reading: Reading) -> dict[str, Any]:
    run: dict[str, Any] = {
        quantity: reading.convert(quantity, block.number(element, "DS"), unit)
        for element, quantity, unit in _GE_RUN
    }
    run |= {"kind": ACQUISITION, "started": iso_time(block.text(0x03)), "plane": _plane(block.text(0x06))}
    return _known(run)


def _philips_run(item: Attributes, reading: Reading) -> dict[str, Any]:
    exposure, setting, number, results = (
        Block.find(item, group, PHILIPS) for group in (0x0009, 0x0019, 0x0021, 0x0029)
    )
    run = {
        "kind": ACQUISITION,
        "plane": _plane(exposure.text(0x08)),
        "started": iso_time(exposure.text(0x32)),
        "protocol": setting.text(0x00),
        "frame_rate_per_s": reading.convert("frame_rate_per_s", setting.number(0x40, "DS"), "/s"),
        "number": reading.convert("number", number.number(0x12, "IS"), "1"),
        "frames": reading.convert("frames", results.number(0x08, "IS"), "1"),
    }
    return _standard_run(item, reading) | _known(run)


def _plane(name: str) -> str:
    return _PLANES.get(name.upper(), name)


def _known(run: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in run.items() if value not in (None, "", [])}

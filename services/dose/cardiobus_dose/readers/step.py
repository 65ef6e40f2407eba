"""Dose in a performed procedure step: the Radiation Dose module (PS3.3 C.4.16) and makers' private blocks."""

from collections.abc import Sequence
from typing import Any

from cardiobus.dicom import attributes as attr
from cardiobus.dicom.attributes import Attributes
from cardiobus.dose.quantities import TOTALS, Totals, Unconverted
from cardiobus.dose.units import factor
from cardiobus.settings.dose import PrivateTag
from cardiobus_dose.readers import runs
from cardiobus_dose.readers.private import Block
from cardiobus_dose.reading import Reading, Source, add, number

# Where several attributes give one quantity, the first that has a value counts.
_STANDARD = (
    ("ImageAndFluoroscopyAreaDoseProduct", "dap_gy_cm2", "dGy.cm2"),
    ("EntranceDoseInmGy", "air_kerma_mgy", "mGy"),
    ("EntranceDose", "air_kerma_mgy", "dGy"),
    ("TotalTimeOfFluoroscopy", "fluoro_time_s", "s"),
    ("TotalNumberOfExposures", "exposures", "1"),
)


def _ge(element: int, name: str, **meaning: Any) -> PrivateTag:
    return PrivateTag(creator="GEMS_DL_STUDY_01", tag=f"0015,xx{element:02X}", name=name, vr="DS", **meaning)


def _philips(element: int, name: str, **meaning: Any) -> PrivateTag:
    return PrivateTag(creator=runs.PHILIPS, tag=f"0041,xx{element:02X}", name=name, **meaning)


def makers_tags(philips_unit: str | None) -> list[PrivateTag]:
    """The private totals that we know. Philips' count only once the site has said what their unit is."""
    kind = "dap_gy_cm2" if factor("dap_gy_cm2", philips_unit or "") else "air_kerma_mgy"

    def philips_dose(prefix: str) -> dict[str, str]:
        return {"quantity": prefix + kind, "unit": philips_unit} if philips_unit else {}

    return [
        _ge(0x82, "GE Fluoro DAP", quantity="fluoro_dap_gy_cm2", unit="dGy.cm2"),
        _ge(0x84, "GE Cine DAP", quantity="acquisition_dap_gy_cm2", unit="dGy.cm2"),
        _philips(0x20, "Philips Accumulated Fluoroscopy Dose", **philips_dose("fluoro_")),
        _philips(0x30, "Philips Accumulated Exposure Dose", **philips_dose("acquisition_")),
        _philips(0x40, "Philips Total Dose", **philips_dose("")),
        _philips(0x41, "Philips Total Number of Frames", quantity="frames", unit="1", vr="US"),
    ]


def read_step(step: Attributes, private_tags: Sequence[PrivateTag]) -> Reading:
    """The dose in a step's current attributes. Standard attributes come before private ones."""
    reading = Reading(
        source=Source.MPPS,
        stations=[
            name
            for keyword in ("PerformedStationAETitle", "PerformedStationName")
            if (name := attr.text(step, keyword).strip())
        ],
        references=_objects_made(step),
        time=attr.text(step, "PerformedProcedureStepStartDate")
        + attr.text(step, "PerformedProcedureStepStartTime"),
    )
    found: dict[str, float | None] = dict.fromkeys(TOTALS)
    for keyword, quantity, unit in _STANDARD:
        if found[quantity] is None:
            found[quantity] = reading.convert(quantity, next(iter(attr.values(step, keyword)), None), unit)
    for tag in private_tags:
        _read_private(step, tag, reading, found)
    for whole in ("dap_gy_cm2", "air_kerma_mgy"):
        parts = [found[f"fluoro_{whole}"], found[f"acquisition_{whole}"]]
        if found[whole] is None and None not in parts:
            found[whole] = add(parts)
    reading.totals = Totals(**found)
    reading.events = runs.read_runs(step, reading)
    return reading


def _read_private(
    step: Attributes, tag: PrivateTag, reading: Reading, found: dict[str, float | None]
) -> None:
    value = Block.find(step, tag.group, tag.creator).number(tag.element, tag.vr)
    if value in (None, ""):
        return
    if tag.quantity is None:
        amount = number(value)
        kept = str(value)[:64] if amount is None else float(amount)
        reading.unconverted.append(Unconverted(name=tag.label, value=kept, unit=tag.unit))
    elif found[tag.quantity] is None:
        found[tag.quantity] = reading.convert(tag.quantity, value, tag.unit or "")


def _objects_made(step: Attributes) -> list[str]:
    return [
        attr.text(reference, "ReferencedSOPInstanceUID")
        for series in attr.items(step, "PerformedSeriesSequence")
        for reference in attr.items(series, "ReferencedNonImageCompositeSOPInstanceSequence")
    ]

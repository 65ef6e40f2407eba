"""Dose in an X-Ray Radiation Dose SR (PS3.16 TID 10001), whether or not it names its template."""

from collections.abc import Iterable
from statistics import fmean
from typing import Any

from cardiobus.dicom import attributes as attr
from cardiobus.dicom.attributes import Attributes
from cardiobus.dose.quantities import IrradiationEvent, Totals
from cardiobus_dose.readers.clock import iso_date_time
from cardiobus_dose.readers.content import Content
from cardiobus_dose.reading import FLUOROSCOPY, Reading, Source, add, add_totals

HEADER = (
    *("SOPInstanceUID", "ContentDate", "ContentTime"),
    *("StationName", "DeviceSerialNumber", "ReferencedPerformedProcedureStepSequence"),
)

ACCUMULATED_DOSE = "113702"
IRRADIATION_EVENT = "113706"
SCOPE_OF_ACCUMULATION = "113705"
STUDY_SCOPE = "113014"
STEP_UID = "121126"
OBSERVER_UID = "121012"
OBSERVER_NAME = "121013"
PLANE = "113764"
EVENT_UID = "113769"
EVENT_TYPE = "113721"
EVENT_STARTED = "111526"
PROTOCOL = "125203"
FILTER_MATERIAL = "113757"

ALL_PLANES = "all"
_PLANES = {"113620": "A", "113621": "B", "113622": "single", "113890": ALL_PLANES}
_KINDS = {
    "P5-06000": FLUOROSCOPY,
    "44491008": FLUOROSCOPY,
    "113611": "stationary acquisition",
    "113612": "stepping acquisition",
    "113613": "rotational acquisition",
}
_TOTALS = {
    "dap_gy_cm2": "113722",
    "air_kerma_mgy": "113725",
    "fluoro_dap_gy_cm2": "113726",
    "acquisition_dap_gy_cm2": "113727",
    "fluoro_air_kerma_mgy": "113728",
    "acquisition_air_kerma_mgy": "113729",
    "fluoro_time_s": "113730",
    "frames": "113731",
    "acquisition_time_s": "113855",
}
# A quantity's codes, in order of preference.
_EVENT = {
    "dap_gy_cm2": ("122130",),
    "air_kerma_mgy": ("113738",),
    "kvp": ("113733",),
    "tube_current_ma": ("113734", "113767"),
    "exposure_time_ms": ("113824", "113735"),
    "exposure_mas": ("113736",),
    "duration_s": ("113742",),
    "pulses": ("113768",),
    "pulse_rate_per_s": ("113791",),
    "pulse_width_ms": ("113793",),
    "primary_angle_deg": ("112011",),
    "secondary_angle_deg": ("112012",),
    "source_detector_mm": ("113750",),
}
# TID 10003B lets these come once a pulse. Exposure adds up over an event; the others are averaged.
_PER_PULSE = {"kvp", "tube_current_ma", "pulse_width_ms", "exposure_mas"}
# Beyond these only the averages are kept, so that a study's dose still fits in one message.
_MOST_PULSE_VALUES = 300_000
_MOST_CONTEXT_ITEMS = 50


def read_report(header: Attributes, content_items: Iterable[Attributes]) -> Reading:
    """The root's items are taken one by one, so that a long report is never in memory as a whole."""
    reading = Reading(source=Source.REPORT)
    context: list[Attributes] = []
    pulse_values = 0
    for item in content_items:
        content = Content(attr.build(ContentSequence=[item]))
        for container in content.items(ACCUMULATED_DOSE):
            _add_plane(Content(container), reading)
        for container in content.items(IRRADIATION_EVENT):
            event = _event(Content(container), reading)
            pulse_values += sum(map(len, event.per_pulse.values()))
            brief = pulse_values > _MOST_PULSE_VALUES
            reading.events.append(event.model_copy(update={"per_pulse": {}}) if brief else event)
        if attr.text(item, "ValueType") != "CONTAINER" and len(context) < _MOST_CONTEXT_ITEMS:
            context.append(item)
    _identify(reading, header, Content(attr.build(ContentSequence=context)))
    reading.totals = _over_planes(reading)
    if not reading.planes:
        reading.flag("the report states no totals for projection X-ray")
    return reading


def _identify(reading: Reading, report: Attributes, content: Content) -> None:
    scope = Content(next(iter(content.items(SCOPE_OF_ACCUMULATION)), {}))
    scope_uids = [
        attr.text(item, "UID")
        for parent in content.items(SCOPE_OF_ACCUMULATION)
        for item in attr.items(parent, "ContentSequence")
    ]
    steps = [scope.text(STEP_UID)] + [
        attr.text(item, "ReferencedSOPInstanceUID")
        for item in attr.items(report, "ReferencedPerformedProcedureStepSequence")
    ]
    names = [attr.text(report, "StationName").strip(), content.text(OBSERVER_NAME)]
    reading.uid = attr.text(report, "SOPInstanceUID")
    reading.equipment = content.text(OBSERVER_UID) or attr.text(report, "DeviceSerialNumber")
    reading.stations = [name for name in names if name]
    reading.references = [uid for uid in steps if uid]
    reading.scope = next(filter(None, scope_uids), "")
    reading.covers_study = content.code(SCOPE_OF_ACCUMULATION) == STUDY_SCOPE
    reading.time = attr.text(report, "ContentDate") + attr.text(report, "ContentTime")


def _add_plane(accumulated: Content, reading: Reading) -> None:
    totals = _totals(accumulated, reading)
    unnamed = f"plane {len(reading.planes) + 1}" if reading.planes else "single"
    plane = _PLANES.get(accumulated.code(PLANE), unnamed)
    if reading.planes.setdefault(plane, totals) != totals:
        reading.flag(f"the report states other totals for the plane {plane!r} again, which are left out")


def _totals(accumulated: Content, reading: Reading) -> Totals:
    return Totals(
        **{
            quantity: reading.convert(quantity, *measured)
            for quantity, code in _TOTALS.items()
            for measured in accumulated.measurements(code)[:1]
        }
    )


def _over_planes(reading: Reading) -> Totals:
    """The planes added up, but for what the report itself states for all planes together."""
    planes = [totals for plane, totals in reading.planes.items() if plane != ALL_PLANES]
    stated = reading.planes.get(ALL_PLANES, Totals()).model_dump(exclude_none=True)
    for quantity in ("dap_gy_cm2", "air_kerma_mgy"):
        missing = [getattr(totals, quantity) is None for totals in planes]
        if any(missing) and not all(missing) and quantity not in stated:
            reading.flag(f"{quantity}: one plane gives no value, so the total may be too low")
    return add_totals(planes).model_copy(update=stated)


def _event(event: Content, reading: Reading) -> IrradiationEvent:
    found: dict[str, Any] = {}
    per_pulse: dict[str, list[float]] = {}
    for quantity, codes in _EVENT.items():
        measured = next(filter(None, map(event.measurements, codes)), [])
        converted = (reading.convert(quantity, value, unit) for value, unit in measured)
        series = [amount for amount in converted if amount is not None]
        if len(series) > 1 and quantity in _PER_PULSE:
            per_pulse[quantity] = series
            found[quantity] = add(series) if quantity == "exposure_mas" else fmean(series)
        elif series:
            found[quantity] = series[0]
    materials = (attr.text(concept, "CodeMeaning") for concept in event.concepts(FILTER_MATERIAL))
    return IrradiationEvent(
        uid=event.text(EVENT_UID) or None,
        started=iso_date_time(event.text(EVENT_STARTED)),
        kind=_KINDS.get(event.code(EVENT_TYPE)),
        plane=_PLANES.get(event.code(PLANE)),
        protocol=event.text(PROTOCOL) or None,
        filters=[material for material in materials if material],
        per_pulse=per_pulse,
        **found,
    )

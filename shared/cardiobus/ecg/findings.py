"""The device's own measurements and statements (Waveform Annotation Module, PS3.3 C.10.10), unchanged."""

import math
from dataclasses import dataclass

from cardiobus.dicom.attributes import Attributes, first_item, items, text, texts, values
from cardiobus.ecg.leads import channel_name

_UNIT_LABELS = {"deg": "°", "uV": "µV", "mm[Hg]": "mmHg", "1": ""}


@dataclass(frozen=True)
class Measurement:
    name: str
    value: float
    unit: str
    """The UCUM code as the device sent it."""
    code: str
    scheme: str
    lead: str | None = None
    """None where it is about all leads."""
    whole_recording: bool = True
    """False where it is about one beat or stretch of time."""


@dataclass(frozen=True)
class Findings:
    measurements: list[Measurement]
    statements: list[str]


def read_findings(attributes: Attributes) -> Findings:
    """Needs only the Waveform Annotation Sequence; with the channel definitions it also names leads."""
    measurements: list[Measurement] = []
    statements: list[str] = []
    for annotation in items(attributes, "WaveformAnnotationSequence"):
        measured = _measurements(annotation, attributes)
        measurements += measured
        if not measured:
            statements += _statements(annotation)
    return Findings(measurements, statements)


def unit_label(code: str) -> str:
    """A UCUM code as people write it: `{H.B.}/min` gives `/min`."""
    return _UNIT_LABELS.get(code, code.rpartition("}")[2])


def number(value: object) -> float | None:
    """A decimal string's value, or None where it is empty or not a finite number."""
    try:
        parsed = float(str(value))
    except ValueError:
        return None
    return parsed if math.isfinite(parsed) else None


def _measurements(annotation: Attributes, attributes: Attributes) -> list[Measurement]:
    concept = first_item(annotation, "ConceptNameCodeSequence")
    code = text(concept, "CodeValue").strip()
    return [
        Measurement(
            name=_meaning(concept) or text(annotation, "UnformattedTextValue").strip() or code,
            value=value,
            unit=text(first_item(annotation, "MeasurementUnitsCodeSequence"), "CodeValue").strip(),
            code=code,
            scheme=text(concept, "CodingSchemeDesignator").strip(),
            lead=_lead(annotation, attributes),
            whole_recording=text(annotation, "TemporalRangeType") == "",
        )
        for value in map(number, texts(annotation, "NumericValue"))
        if value is not None
    ]


def _statements(annotation: Attributes) -> list[str]:
    if written := text(annotation, "UnformattedTextValue").strip():
        return [line.strip() for line in written.splitlines() if line.strip()]
    # A coded point in time is a fiducial mark, and a unit without a value a measurement that failed.
    if text(annotation, "TemporalRangeType") or items(annotation, "MeasurementUnitsCodeSequence"):
        return []
    parts = [_meaning(first_item(annotation, k)) for k in ("ConceptNameCodeSequence", "ConceptCodeSequence")]
    statement = ": ".join(filter(None, parts))
    return [statement] if statement else []


def _meaning(concept: Attributes) -> str:
    meaning = text(concept, "CodeMeaning").strip()
    modifiers = ", ".join(text(item, "CodeMeaning") for item in items(concept, "ModifierCodeSequence"))
    return f"{meaning} ({modifiers})" if modifiers else meaning


def _lead(annotation: Attributes, attributes: Attributes) -> str | None:
    """Referenced Waveform Channels holds pairs of group and channel, from 1; channel 0 means all."""
    groups = items(attributes, "WaveformSequence")
    match values(annotation, "ReferencedWaveformChannels"):
        case [int(group), int(channel)] if 1 <= group <= len(groups):
            channels = items(groups[group - 1], "ChannelDefinitionSequence")
            if 1 <= channel <= len(channels):
                return channel_name(channels[channel - 1], channel)
    return None

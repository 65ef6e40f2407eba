"""The Waveform and Waveform Annotation modules (PS3.3 C.10.9, C.10.10)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydicom import Dataset

from cardiobus_modality.datasets import code, dataset
from cardiobus_modality.objects.heart import Heart, Signal

# SCP-ECG's lead numbers, which the MDC codes repeat.
LEAD_NUMBERS = {
    "I": 1,
    "II": 2,
    "III": 61,
    "aVR": 62,
    "aVL": 63,
    "aVF": 64,
    "V1": 3,
    "V2": 4,
    "V3": 5,
    "V4": 6,
    "V5": 7,
    "V6": 8,
    "V7": 9,
    "V8": 66,
    "V9": 67,
}
FIFTEEN_LEADS = tuple(LEAD_NUMBERS)
TWELVE_LEADS = FIFTEEN_LEADS[:12]

EVERY_CHANNEL = [1, 0]
INTERPRETATION_GROUP, MEASUREMENT_GROUP = 0, 2


@dataclass(frozen=True)
class Amplifier:
    # The worth of one sample, which `attributes` states in the device's own unit.
    microvolts: float
    attributes: Dataset
    lead_scheme: Literal["MDC", "SCPECG"]


def multiplex_group(leads: dict[str, Signal], amplifier: Amplifier, sampling_hz: int) -> Dataset:
    samples = np.round(np.column_stack(list(leads.values())) / amplifier.microvolts).astype("<i2")
    group = dataset(
        WaveformOriginality="ORIGINAL",
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=len(samples),
        SamplingFrequency=sampling_hz,
        ChannelDefinitionSequence=[_channel(name, amplifier) for name in leads],
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    group.add_new("WaveformData", "OW", samples.tobytes())
    return group


def annotations(heart: Heart) -> list[Dataset]:
    """Statements and measurements, which are the values that the signal was made from."""
    statements = [
        dataset(
            UnformattedTextValue=statement,
            ReferencedWaveformChannels=EVERY_CHANNEL,
            AnnotationGroupNumber=INTERPRETATION_GROUP,
        )
        for statement in ("Sinus rhythm", "Simulated recording, not from a patient")
    ]
    milliseconds, degrees = ("ms", "millisecond"), ("deg", "degree")
    measurements = [
        dataset(
            ConceptNameCodeSequence=[code(concept, "MDC", meaning)],
            NumericValue=value,
            MeasurementUnitsCodeSequence=[code(unit, "UCUM", unit_meaning)],
            ReferencedWaveformChannels=EVERY_CHANNEL,
            AnnotationGroupNumber=MEASUREMENT_GROUP,
        )
        for concept, meaning, value, (unit, unit_meaning) in (
            ("2:16016", "Ventricular heart rate", heart.rate, ("{H.B.}/min", "beats per minute")),
            ("2:16168", "RR interval global", heart.rr_ms, milliseconds),
            ("2:15872", "PR interval global", heart.pr_ms, milliseconds),
            ("2:16156", "QRS duration global", heart.qrs_ms, milliseconds),
            ("2:16160", "QT interval global", heart.qt_ms, milliseconds),
            ("2:15876", "QTc interval global", heart.qtc_ms, milliseconds),
            ("2:16128", "P Axis", heart.p_axis, degrees),
            ("2:16132", "QRS axis", heart.qrs_axis, degrees),
            ("2:16136", "T axis", heart.t_axis, degrees),
        )
    ]
    return statements + measurements


def _channel(lead: str, amplifier: Amplifier) -> Dataset:
    number = LEAD_NUMBERS[lead]
    if amplifier.lead_scheme == "MDC":
        source = code(f"2:{number}", "MDC", f"Lead {lead}")
    else:
        # CardioSoft leaves the version out, which dciodvfy counts as an error.
        source = code(f"5.6.3-9-{number}", "SCPECG", f"Lead {lead}", "1.3")
    channel = dataset(
        ChannelSourceSequence=[source],
        ChannelSensitivityCorrectionFactor="1",
        ChannelBaseline="0",
        WaveformBitsStored=16,
    )
    channel.update(amplifier.attributes)
    return channel

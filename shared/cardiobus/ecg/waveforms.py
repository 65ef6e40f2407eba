"""Samples of the Waveform Module (PS3.3 C.10.9) as physical values."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardiobus.dicom.attributes import Attributes, first_item, items, tag_of, text
from cardiobus.ecg.findings import number
from cardiobus.ecg.leads import channel_name, coded_lead
from cardiobus.errors import Refused

MICROVOLTS = "uV"
MAX_SAMPLES = 8_000_000
# Some carts declare zero as their padding, and a real trace crosses zero all the time.
SHORTEST_ZERO_PADDING_S = 0.5

_TO_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "µv": 1.0, "μv": 1.0, "mv": 1e3, "v": 1e6}
_SAMPLE_TYPES = {
    "SB": "i1", "UB": "u1", "SS": "<i2", "US": "<u2", "SL": "<i4", "UL": "<u4", "SV": "<i8", "UV": "<u8",
}  # fmt: skip

Samples = NDArray[np.float64]


class UnreadableWaveform(Refused):
    """The object holds no waveform that can be shown truthfully; the message says why."""


@dataclass(frozen=True)
class Channel:
    name: str
    is_lead: bool
    """Whether the name comes from a lead code rather than from free text."""
    unit: str
    """`MICROVOLTS` for every voltage, else the stated UCUM code, or "" where the channel has no scale."""
    values: Samples
    """NaN where the device recorded nothing."""
    sampling_hz: float
    skew_s: float = 0.0
    passband_hz: tuple[float | None, float | None] = (None, None)

    @property
    def seconds(self) -> float:
        return len(self.values) / self.sampling_hz


@dataclass(frozen=True)
class Group:
    label: str
    derived: bool
    sampling_hz: float
    channels: list[Channel]


def read_groups(attributes: Attributes) -> list[Group]:
    """Every multiplex group. Binary values are little endian, as the DICOM JSON model has them."""
    groups = items(attributes, "WaveformSequence")
    if not groups:
        raise UnreadableWaveform("The object holds no waveform.")
    total = sum(_count(g, "NumberOfWaveformSamples") * _count(g, "NumberOfWaveformChannels") for g in groups)
    if total > MAX_SAMPLES:
        raise UnreadableWaveform(f"The waveform has {total:,} samples; at most {MAX_SAMPLES:,} can be shown.")
    return [_group(group) for group in groups]


def _group(group: Attributes) -> Group:
    sampling_hz = number(text(group, "SamplingFrequency"))
    if sampling_hz is None or not 0.001 <= sampling_hz <= 1e6:
        raise UnreadableWaveform("The waveform has no usable Sampling Frequency.")
    definitions = items(group, "ChannelDefinitionSequence")
    raw = _raw_samples(group)
    if len(definitions) != raw.shape[1]:
        raise UnreadableWaveform(f"The waveform has {raw.shape[1]} channels but defines {len(definitions)}.")
    padding = _binary(group, "WaveformPaddingValue")
    pad = int(np.frombuffer(padding, raw.dtype, 1)[0]) if len(padding) >= raw.itemsize else None
    return Group(
        label=text(group, "MultiplexGroupLabel").strip(),
        derived=text(group, "WaveformOriginality").strip() == "DERIVED",
        sampling_hz=sampling_hz,
        channels=[_channel(item, n + 1, raw[:, n], pad, sampling_hz) for n, item in enumerate(definitions)],
    )


def _raw_samples(group: Attributes) -> NDArray[Any]:
    """One row a sample, one column a channel."""
    interpretation = text(group, "WaveformSampleInterpretation").strip()
    if interpretation not in _SAMPLE_TYPES:
        raise UnreadableWaveform(f"Samples of the kind {interpretation!r} cannot be shown.")
    kind = np.dtype(_SAMPLE_TYPES[interpretation])
    if (allocated := _count(group, "WaveformBitsAllocated")) != kind.itemsize * 8:
        raise UnreadableWaveform(
            f"{allocated} bits allocated do not fit samples of the kind {interpretation}."
        )
    shape = _count(group, "NumberOfWaveformSamples"), _count(group, "NumberOfWaveformChannels")
    data, needed = _binary(group, "WaveformData"), shape[0] * shape[1] * kind.itemsize
    if len(data) < needed:
        raise UnreadableWaveform(f"Waveform Data is cut short: {len(data):,} bytes of {needed:,}.")
    return np.frombuffer(data, kind, shape[0] * shape[1]).reshape(shape)


def _channel(item: Attributes, position: int, raw: NDArray[Any], pad: int | None, hz: float) -> Channel:
    name = channel_name(item, position)
    values = _stored_bits(raw, int(_decimal(item, "WaveformBitsStored", 0))).astype(np.float64)
    unit = ""
    if text(item, "ChannelSensitivity").strip():
        unit = text(first_item(item, "ChannelSensitivityUnitsSequence"), "CodeValue").strip()
        gain = _decimal(item, "ChannelSensitivity", 1) * _decimal(
            item, "ChannelSensitivityCorrectionFactor", 1
        )
        values = values * gain + _decimal(item, "ChannelBaseline", 0)
    if factor := _TO_MICROVOLTS.get(unit.lower()):
        values, unit = values * factor, MICROVOLTS
    if pad is not None:
        values[_padded(raw, pad, hz)] = np.nan
    return Channel(
        name=name,
        is_lead=coded_lead(item) is not None,
        unit=unit,
        values=values,
        sampling_hz=hz,
        skew_s=_decimal(item, "ChannelTimeSkew", 0) or _decimal(item, "ChannelSampleSkew", 0) / hz,
        passband_hz=(number(text(item, "FilterLowFrequency")), number(text(item, "FilterHighFrequency"))),
    )


def _stored_bits(raw: NDArray[Any], stored: int) -> NDArray[Any]:
    """Drop the unused high bits; shifting back extends the sign of signed samples."""
    unused = raw.itemsize * 8 - stored
    return (raw << unused) >> unused if stored > 0 and unused > 0 else raw


def _padded(raw: NDArray[Any], pad: int, sampling_hz: float) -> NDArray[np.bool_]:
    equal: NDArray[np.bool_] = raw == pad
    if pad != 0:
        return equal
    padded = np.zeros_like(equal)
    for run in (np.logical_and.accumulate(equal), np.logical_and.accumulate(equal[::-1])[::-1]):
        if run.sum() >= SHORTEST_ZERO_PADDING_S * sampling_hz:
            padded |= run
    return padded


def _decimal(item: Attributes, keyword: str, default: float) -> float:
    """A garbled scale factor must not be replaced by the default: the trace would look right and be wrong."""
    written = text(item, keyword).strip()
    value = number(written) if written else default
    if value is None or abs(value) > 1e12:
        raise UnreadableWaveform(f"{keyword} is {written[:32]!r}, which is not a usable number.")
    return value


def _count(group: Attributes, keyword: str) -> int:
    count = int(_decimal(group, keyword, 0))
    if count < 1:
        raise UnreadableWaveform(f"The waveform has no {keyword}.")
    return count


def _binary(group: Attributes, keyword: str) -> bytes:
    return base64.b64decode(group.get(tag_of(keyword), {}).get("InlineBinary", ""))

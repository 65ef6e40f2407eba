"""Small waveform objects whose right values are known."""

import base64

import numpy as np

from cardiobus.dicom.attributes import build, tag_of

LEAD_NUMBERS = {"I": 1, "II": 2, "III": 61, "aVR": 62, "aVL": 63, "aVF": 64, "V3R": 11, "V4R": 12, "V7": 9}
LEAD_NUMBERS |= {f"V{n}": n + 2 for n in range(1, 7)}


def code(value, scheme="UCUM", meaning="-"):
    return [build(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)]


def channel(lead="II", unit="uV", **more):
    source = code(f"5.6.3-9-{LEAD_NUMBERS[lead]}", "SCPECG", "Ableitung")
    usual = {"ChannelSourceSequence": source, "ChannelSensitivity": "1", "WaveformBitsStored": 16}
    return build(**(usual | {"ChannelSensitivityUnitsSequence": code(unit)} | more))


def binary(samples, dtype):
    return {"vr": "OW", "InlineBinary": base64.b64encode(np.asarray(samples, dtype).tobytes()).decode()}


def group(samples, channels, dtype="<i2", padding=None, **more):
    """Every channel gets the same samples."""
    usual = {
        "NumberOfWaveformChannels": len(channels),
        "NumberOfWaveformSamples": len(samples),
        "SamplingFrequency": "500",
        "ChannelDefinitionSequence": channels,
        "WaveformBitsAllocated": np.dtype(dtype).itemsize * 8,
        "WaveformSampleInterpretation": "SS",
    }
    item = build(**(usual | more))
    item[tag_of("WaveformData")] = binary(np.repeat(samples, len(channels)), dtype)
    if padding is not None:
        item[tag_of("WaveformPaddingValue")] = binary([padding], dtype)
    return item


def ecg(*groups, **more):
    return build(**({"PatientName": "Example^Erin", "PatientID": "E-1", "WaveformSequence": groups} | more))

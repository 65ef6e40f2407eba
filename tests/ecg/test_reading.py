import numpy as np
import pydicom
import pytest
from pydicom.data import get_testdata_file

from cardiobus.dicom.attributes import build
from cardiobus.ecg.findings import read_findings
from cardiobus.ecg.leads import STANDARD_LEADS
from cardiobus.ecg.waveforms import UnreadableWaveform
from cardiobus_console.ecg.recording import Recording
from tests.ecg.recordings import channel, code, ecg, group


def lead(*args, **kwargs):
    return Recording.of(ecg(group(*args, **kwargs))).as_json()["groups"][0]["leads"][0]


@pytest.mark.parametrize(("unit", "expected"), [("uV", [25.0, -5.0]), ("mV", [25000.0, -5000.0])])
def test_value_is_sample_times_sensitivity_times_correction_plus_baseline(unit, expected):
    scaled = channel(
        unit=unit, ChannelSensitivity="2.5", ChannelSensitivityCorrectionFactor="2", ChannelBaseline="10"
    )
    assert lead([3, -3], [scaled])["microvolts"] == expected


@pytest.mark.parametrize(
    ("value", "scheme", "name"),
    [
        ("5.6.3-9-62", "SCPECG", "aVR"),
        ("2:12", "MDC", "V4R"),
        ("131075", "MDC", "V1"),
        ("2:108", "MDC", "CM3"),
        ("2:1", "99X", "II"),
    ],
)
def test_lead_is_known_by_its_code_before_its_label(value, scheme, name):
    labelled = channel(ChannelSourceSequence=code(value, scheme, "Lead II"), ChannelLabel="II")
    assert lead([1], [labelled])["name"] == name


def test_padding_is_a_gap():
    assert lead([1, -32768, 2], [channel()], padding=-32768)["microvolts"] == [1, None, 2]


def test_zero_as_padding_spares_the_zeros_of_the_trace():
    values = lead([0, 5, 0, 5] + [0] * 300, [channel()], padding=0)["microvolts"]
    assert values == [0, 5, 0, 5] + [None] * 300


def test_bits_above_those_stored_are_ignored():
    twelve = [channel(WaveformBitsStored=12)]
    assert lead([0x0FFF, 0x7001, -2], twelve)["microvolts"] == [-1, 1, -2]
    assert lead([0xFFFF], twelve, "<u2", WaveformSampleInterpretation="US")["microvolts"] == [4095]


@pytest.mark.parametrize(("kind", "dtype", "sample"), [("SB", "i1", -100), ("SL", "<i4", -70000)])
def test_other_sample_sizes(kind, dtype, sample):
    whole = [channel(WaveformBitsStored=np.dtype(dtype).itemsize * 8)]
    assert lead([sample], whole, dtype, WaveformSampleInterpretation=kind)["microvolts"] == [sample]


def test_pressure_is_never_called_microvolts():
    aortic = channel(unit="mm[Hg]", ChannelSourceSequence=code("128446004", "SCT", "Aortic pressure"))
    expected = {"name": "Aortic pressure", "microvolts": None, "unit": "mm[Hg]", "values": [120]}
    assert lead([120], [aortic]) == expected


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"NumberOfWaveformSamples": 9}, "cut short"),
        ({"NumberOfWaveformSamples": 2**31}, "at most"),
        ({"SamplingFrequency": "0"}, "Sampling Frequency"),
        ({"WaveformSampleInterpretation": "MB"}, "'MB'"),
        ({"WaveformBitsAllocated": 8}, "8 bits"),
        ({"ChannelDefinitionSequence": []}, "defines 0"),
        ({"ChannelDefinitionSequence": [channel(ChannelSensitivity="4,88")]}, "4,88"),
    ],
)
def test_waveform_that_cannot_be_shown_truthfully_is_refused(change, cause):
    with pytest.raises(UnreadableWaveform, match=cause):
        lead([1, 2], [channel()], **change)


def test_coded_statements_are_kept_and_fiducial_marks_are_not():
    annotations = [
        build(ConceptNameCodeSequence=code("10:9264", "MDC", "Sinus rhythm")),
        build(ConceptNameCodeSequence=code("5.10.3-1", "SCPECG", "P onset"), TemporalRangeType="POINT"),
        build(
            ConceptNameCodeSequence=code("2:16128", "MDC", "P axis"), MeasurementUnitsCodeSequence=code("deg")
        ),
        build(UnformattedTextValue="First line\r\nSecond line"),
    ]
    found = read_findings(build(WaveformAnnotationSequence=annotations))
    assert (found.statements, found.measurements) == (["Sinus rhythm", "First line", "Second line"], [])


def test_cart_recording_agrees_with_pydicom():
    dataset = pydicom.dcmread(get_testdata_file("waveform_ecg.dcm"))
    answer = Recording.of(dataset.to_json_dict()).as_json()
    assert [(g["label"], g["sampling_hz"]) for g in answer["groups"]] == [
        ("RHYTHM", 1000),
        ("MEDIAN BEAT", 1000),
    ]
    for number, found in enumerate(answer["groups"]):
        assert tuple(each["name"] for each in found["leads"]) == STANDARD_LEADS
        assert np.allclose([each["microvolts"] for each in found["leads"]], dataset.waveform_array(number).T)
    assert answer["statements"] == ["RITMO SINUSALE", "ECG NORMALE"]
    assert ("QT Interval", 368, "ms") in [(m["name"], m["value"], m["unit"]) for m in answer["measurements"]]

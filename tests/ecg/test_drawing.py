import io
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from cardiobus.dicom.attributes import build
from cardiobus.ecg.leads import STANDARD_LEADS
from cardiobus.ecg.waveforms import UnreadableWaveform
from cardiobus_console.ecg import Layout
from cardiobus_console.ecg.printing import as_pdf, as_svg, page_titles
from cardiobus_console.ecg.recording import Recording
from tests.ecg.recordings import channel, code, ecg, group

needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="poppler is not installed")
# 2 mV from the first second to the second.
PULSE = [0] * 500 + [2000] * 500 + [0] * 4000


def twelve(samples=PULSE, names=STANDARD_LEADS, **more):
    return group(samples, [channel(name) for name in names], **more)


def drawn(attributes, layout=Layout.COLUMNS, page=1):
    return ElementTree.fromstring(as_svg(Recording.of(attributes), layout, page))


def paths(svg, role):
    found = [path for path in svg.findall("{*}path") if path.get("class") == role]
    return [(path.get("data-lead"), points(path.get("d"))) for path in found]


def points(path):
    return np.array([point.strip("ML").split(",") for point in path.split()], float)


def words(svg):
    return [text.text for text in svg.findall("{*}text")]


def test_one_second_is_25_mm_and_one_millivolt_10_mm():
    svg = drawn(ecg(twelve()), Layout.STRIPS)
    assert svg.get("width") == svg.get("viewBox").split()[2] + "mm"
    assert [name for name, _ in paths(svg, "trace")] == list(STANDARD_LEADS)
    for _, trace in paths(svg, "trace"):
        assert trace[1000] - trace[500] == pytest.approx([25, 20])
    for _, pulse in paths(svg, "calibration"):
        assert pulse[3] - pulse[1] == pytest.approx([5, -10])
    assert set(np.diff(np.unique(paths(svg, "grid-1mm")[0][1][:, 0]))) == {1}


def test_columns_follow_each_other_in_time_above_a_rhythm_strip():
    traces = paths(drawn(ecg(twelve(list(range(5000))))), "trace")
    rows = ["I aVR V1 V4", "II aVL V2 V5", "III aVF V3 V6", "II"]
    assert [name for name, _ in traces] == " ".join(rows).split()
    assert traces[1][1][0] - traces[0][1][0] == pytest.approx([62.5, -12.5])
    assert len(traces[-1][1]) == 5000


def test_leads_are_placed_by_code_whatever_their_order():
    traces = paths(drawn(ecg(twelve(names=STANDARD_LEADS[::-1]))), "trace")
    assert [name for name, _ in traces[:4]] == ["I", "aVR", "V1", "V4"]


@pytest.mark.parametrize("rhythm_at", [0, 4])
def test_groups_of_a_stress_system_make_one_sheet(rhythm_at):
    groups = [twelve(PULSE[:1250], STANDARD_LEADS[n : n + 3]) for n in range(0, 12, 3)]
    groups.insert(rhythm_at, twelve(names=["V5"]))
    attributes = ecg(*groups)
    traces = paths(drawn(attributes), "trace")
    assert [len(trace) for _, trace in traces] == [1250] * 12 + [5000]
    assert traces[-1][0] == "V5"
    assert len(page_titles(Recording.of(attributes), Layout.COLUMNS)) == 1


@pytest.mark.parametrize("layout", Layout)
def test_fifteen_leads_are_all_drawn(layout):
    names = [*STANDARD_LEADS, "V3R", "V4R", "V7"]
    assert {name for name, _ in paths(drawn(ecg(twelve(names=names)), layout), "trace")} == set(names)


def test_missing_leads_are_named_and_not_derived():
    assert "aVR not recorded" in words(drawn(ecg(twelve(names=["I", "II", *STANDARD_LEADS[6:]]))))


def test_pen_is_lifted_over_padding():
    svg = as_svg(Recording.of(ecg(twelve([1, 1, -9, 1, 1], ["II"], padding=-9))), Layout.STRIPS, 1)
    assert next(line for line in svg.splitlines() if 'class="trace"' in line).count("M") == 2


def test_pressure_has_its_own_scale():
    aortic = channel(unit="mm[Hg]", ChannelSourceSequence=code("128446004", "SCT", "Aorta"))
    assert {"Aorta (mmHg)", "150"} <= set(words(drawn(ecg(group([80, 120] * 50, [channel(), aortic])))))


def test_long_recordings_and_median_beats_get_their_own_pages():
    median = twelve(PULSE[:600], WaveformOriginality="DERIVED", MultiplexGroupLabel="MEDIAN")
    recording = Recording.of(ecg(median, twelve(PULSE * 2, MultiplexGroupLabel="RHYTHM")))
    assert page_titles(recording, Layout.COLUMNS) == ["RHYTHM", "RHYTHM from 10 s", "MEDIAN"]


def test_endless_recording_is_refused():
    with pytest.raises(UnreadableWaveform, match="too long"):
        drawn(ecg(twelve(SamplingFrequency="0.001")))


def test_sheet_gives_the_age_then_and_the_stage_of_an_exercise_test():
    context = [
        build(
            ConceptNameCodeSequence=code("109054", "DCM"),
            ConceptCodeSequence=code("F-01606", "SRT", "Exercise state"),
        ),
        build(ConceptNameCodeSequence=code("109055", "DCM"), NumericValue="3"),
    ]
    facts = {"PatientBirthDate": "19600302", "AcquisitionDateTime": "20200301", "IssuerOfPatientID": "NORTH"}
    written = words(drawn(ecg(twelve(), AcquisitionContextSequence=context, **facts)))
    assert {"Exercise state, stage 3", "1960-03-02 · 59 years", "E-1 (NORTH)"} <= set(written)


def test_name_of_a_lead_moves_out_from_under_a_complex():
    svg = drawn(ecg(twelve([0] * 40 + [2000] * 20 + [0] * 4940, ["V5"])))
    [(_, trace)] = paths(svg, "trace")
    [name] = [text for text in svg.findall("{*}text") if text.text == "V5"]
    assert 0 < float(name.get("x")) - trace[60, 0] < 3


def test_filler_at_the_end_of_a_median_beat_is_not_drawn_but_a_spike_is():
    leads = [channel(name, ChannelSensitivity="2.5") for name in STANDARD_LEADS]
    traces = paths(drawn(ecg(group([0, -32768, 0, 0, -32768, -32768], leads))), "trace")
    assert [len(trace) for _, trace in traces] == [4] * 12


def test_name_stays_text():
    svg = drawn(ecg(twelve(), PatientName="<script>x</script>\x00^&"))
    assert "<script>x</script> , &" in words(svg)
    assert not svg.findall(".//{*}script")


@needs_poppler
def test_printed_pulse_measures_25_by_20_mm():
    pdf = as_pdf(Recording.of(ecg(twelve(names=["II"]))), Layout.STRIPS)
    ten_dots_a_millimetre = subprocess.run(["pdftoppm", "-r", "254", "-gray"], input=pdf, capture_output=True)
    page = np.array(Image.open(io.BytesIO(ten_dots_a_millimetre.stdout)))
    assert page.shape == pytest.approx((2100, 2970), abs=1)
    ink = page[600:1900, 400:2700] < 90
    rows = np.flatnonzero(ink.any(axis=1))
    assert rows[-1] - rows[0] == pytest.approx(200, abs=4)
    assert ink[rows[0] + 1].sum() == pytest.approx(250, abs=4)


@needs_poppler
def test_pdf_holds_the_name_and_every_statement():
    statements = [build(UnformattedTextValue=f"Statement number {n}") for n in range(60)]
    attributes = ecg(twelve(), PatientName="Żółć^Иван=山田", WaveformAnnotationSequence=statements)
    pdf = as_pdf(Recording.of(attributes), Layout.COLUMNS)
    text = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True).stdout.decode()
    assert "Żółć, Иван (ShanTian)" in text
    assert text.count("Statement number") == 60

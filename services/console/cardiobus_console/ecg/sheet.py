"""A page of ECG paper, true to scale."""

import math
from collections.abc import Iterator

import numpy as np

from cardiobus.ecg.findings import unit_label
from cardiobus.ecg.waveforms import MICROVOLTS, Channel, Samples
from cardiobus_console.ecg import heading
from cardiobus_console.ecg.layout import Cell, Page, Row
from cardiobus_console.ecg.recording import Recording
from cardiobus_console.ecg.shapes import Lines, Point, Sheet, Text

MM_PER_SECOND = 25.0
MM_PER_MILLIVOLT = 10.0

A4_WIDTH, A4_HEIGHT = 297.0, 210.0
GRID_LEFT, GRID_TOP, GRID_WIDTH, GRID_HEIGHT = 15.0, 50.0, 265, 150
TRACE_LEFT = GRID_LEFT + 10
SCREEN_ROW_HEIGHT = 25
CONTINUED_LINES = 38
TRACE_PEN = 0.3
_FILLER_MICROVOLTS = 50_000
_LETTER_WIDTH = 2.2
_LABEL_SHIFT = 10


def draw(recording: Recording, pages: list[Page], index: int, *, paper: bool) -> Sheet:
    """On paper the rows share an A4 sheet; on a screen the sheet grows so that they do not overlap."""
    page = pages[index]
    height = GRID_HEIGHT if paper else max(GRID_HEIGHT, SCREEN_ROW_HEIGHT * len(page.rows) + 10)
    sheet = _headed(recording, A4_HEIGHT + height - GRID_HEIGHT)
    sheet.shapes += heading.findings_block(recording.findings, heading.TOP, heading.LINES)
    if heading.findings_length(recording.findings) > heading.LINES:
        more = "More measurements or statements follow on the last page of the PDF."
        sheet.shapes.append(Text(heading.STATEMENTS_X, GRID_TOP - 2.4, more, 2.7, bold=True))
    sheet.shapes += _grid(height)
    pitch = math.floor((height - 5) / len(page.rows))
    # Baselines lie on heavy lines where there is room, which is where a reader measures from.
    pitch -= pitch % 5 if pitch >= SCREEN_ROW_HEIGHT else 0
    first = 5 * math.ceil((height - pitch * (len(page.rows) - 1)) / 10)
    for number, row in enumerate(page.rows):
        sheet.shapes += _row(row, GRID_TOP + first + number * pitch, pitch, sheet.height)
    sheet.shapes += _footer(page, f"Page {index + 1} of {len(pages)}", GRID_TOP + height + 4)
    return sheet


def continued_findings(recording: Recording) -> Iterator[Sheet]:
    """Sheets for the measurements and statements that did not fit above the grid."""
    for skip in range(heading.LINES, heading.findings_length(recording.findings), CONTINUED_LINES):
        sheet = _headed(recording, A4_HEIGHT)
        sheet.shapes.append(Text(heading.MEASUREMENTS_X, heading.TOP, "Continued from page 1", bold=True))
        sheet.shapes += heading.findings_block(recording.findings, heading.TOP + 8, CONTINUED_LINES, skip)
        yield sheet


def _headed(recording: Recording, height: float) -> Sheet:
    title = f"ECG {heading.recorded_at(recording.attributes)}".strip()
    return Sheet(A4_WIDTH, height, title, [*heading.patient_block(recording.attributes, GRID_LEFT)])


def _grid(height: int) -> Iterator[Lines]:
    right, bottom = GRID_LEFT + GRID_WIDTH, GRID_TOP + height
    for role, step, width, colour in (("grid-1mm", 1, 0.08, "#f5cdcd"), ("grid-5mm", 5, 0.17, "#e79a9a")):
        down = [[(GRID_LEFT + x, GRID_TOP), (GRID_LEFT + x, bottom)] for x in range(0, GRID_WIDTH + 1, step)]
        across = [[(GRID_LEFT, GRID_TOP + y), (right, GRID_TOP + y)] for y in range(0, height + 1, step)]
        yield Lines(role, down + across, width, colour)


def _row(row: Row, baseline: float, pitch: float, sheet_height: float) -> Iterator[Lines | Text]:
    first = row[0].channel
    if first and first.unit != MICROVOLTS:
        yield from _other_signal(row[0], first, baseline, pitch)
        return
    yield _calibration_pulse(baseline)
    left = TRACE_LEFT
    for cell in row:
        if left > TRACE_LEFT and cell.name:
            yield Lines("divider", [[(left, baseline + y), (left, baseline + y + 3)] for y in (-5, 2)], 0.3)
        runs = []
        if cell.channel:
            y = (
                baseline
                - _without_filler(cell.channel.values)[_window(cell, cell.channel)] / 1000 * MM_PER_MILLIVOLT
            )
            runs = _runs(cell, cell.channel, left, np.clip(y, 0, sheet_height))
            yield Lines("trace", runs, TRACE_PEN, label=cell.name)
        label = cell.name if runs or not cell.name else f"{cell.name} not recorded"
        foot = baseline - min(8.0, pitch * 0.4)
        yield Text(_clear_of(runs, left + 1.2, foot, _LETTER_WIDTH * len(label)), foot, label, 3.2, bold=True)
        left += cell.seconds * MM_PER_SECOND


def _without_filler(microvolts: Samples) -> Samples:
    """Converters fill a channel's end with the lowest sample value and declare no padding."""
    filler = np.logical_and.accumulate(np.abs(microvolts[::-1]) > _FILLER_MICROVOLTS)[::-1]
    return np.where(filler, np.nan, microvolts)


def _clear_of(runs: list[list[Point]], left: float, foot: float, width: float) -> float:
    """Where a lead's name starts. It moves right a little rather than lie under a tall complex."""
    tall = [x for run in runs for x, y in run if y < foot + 0.5 and x < left + _LABEL_SHIFT + width]
    starts = (left + shift for shift in range(_LABEL_SHIFT))
    return next((at for at in starts if not any(at - 0.8 < x < at + width + 0.8 for x in tall)), left)


def _calibration_pulse(baseline: float) -> Lines:
    """1 mV for 200 ms."""
    rise, top = GRID_LEFT + 2, baseline - MM_PER_MILLIVOLT
    fall = rise + 0.2 * MM_PER_SECOND
    corners = [(rise, baseline), (rise, top), (fall, top), (fall, baseline)]
    return Lines("calibration", [[(rise - 1.5, baseline), *corners, (fall + 1.5, baseline)]], TRACE_PEN)


def _other_signal(cell: Cell, channel: Channel, middle: float, pitch: float) -> Iterator[Lines | Text]:
    """Pressures and the like have no standard gain: they fill their row, beside a labelled scale."""
    low, high = _scale(channel.values)
    span = pitch * 0.8
    top, bottom, axis = middle - span / 2, middle + span / 2, TRACE_LEFT - 1
    y = bottom - (channel.values[_window(cell, channel)] - low) / (high - low) * span
    yield Lines("trace", _runs(cell, channel, TRACE_LEFT, y), TRACE_PEN, "#12408f", cell.name)
    yield Lines("scale", [[(axis - 1, top), (axis, top), (axis, bottom), (axis - 1, bottom)]], 0.2)
    yield Text(axis - 1.4, top + 1, f"{high:g}", 2.5, anchor="end")
    yield Text(axis - 1.4, bottom + 1, f"{low:g}", 2.5, anchor="end")
    unit = unit_label(channel.unit) if channel.unit else "no scale stated"
    yield Text(TRACE_LEFT + 1.2, top + 1, f"{cell.name} ({unit})", 3.2, bold=True)


def _scale(values: Samples) -> tuple[float, float]:
    recorded = values[~np.isnan(values)]
    low, high = float(recorded.min(initial=0)), float(recorded.max(initial=0))
    if high - low < 1e-9:
        return 0.0, 1.0
    step = 10.0 ** math.floor(math.log10(high - low)) / 2
    return math.floor(low / step) * step, math.ceil(high / step) * step


def _window(cell: Cell, channel: Channel) -> slice:
    return slice(*(round(s * channel.sampling_hz) for s in (cell.start_s, cell.start_s + cell.seconds)))


def _runs(cell: Cell, channel: Channel, left: float, y: Samples) -> list[list[Point]]:
    """The pen is lifted over padding."""
    seconds = (_window(cell, channel).start + np.arange(len(y))) / channel.sampling_hz + channel.skew_s
    points = np.column_stack((left + (seconds - cell.start_s) * MM_PER_SECOND, y))
    pieces = np.split(points, np.flatnonzero(np.diff(np.isnan(y))) + 1)
    return [list(map(tuple, piece.tolist())) for piece in pieces if len(piece) and not np.isnan(piece[0, 1])]


def _footer(page: Page, place: str, y: float) -> list[Text]:
    channels = [cell.channel for row in page.rows for cell in row if cell.channel]
    bands = {channel.passband_hz for channel in channels if channel.unit == MICROVOLTS}
    low, high = bands.pop() if len(bands) == 1 else (None, None)
    facts = [
        f"{MM_PER_SECOND:g} mm/s",
        f"{MM_PER_MILLIVOLT:g} mm/mV",
        f"{low:g}–{high:g} Hz" if low is not None and high else "",
        page.label,
        f"from {page.start_s:g} s" if page.start_s else "",
    ]
    source = f"Measurements and statements are the device's own  ·  {place}"
    return [
        Text(GRID_LEFT, y, "  ·  ".join(filter(None, facts)), 2.9),
        Text(GRID_LEFT + GRID_WIDTH, y, source, 2.6, anchor="end", colour=heading.MUTED),
    ]

"""Which stretch of which channel goes where. A page holds ten seconds."""

import math
from dataclasses import dataclass

from cardiobus.ecg.leads import STANDARD_LEADS
from cardiobus.ecg.waveforms import MICROVOLTS, Channel, Group, UnreadableWaveform

PAGE_SECONDS = 10.0
MAX_PAGES = 360
MAX_ROWS = 15
MAX_GRID_LEADS = 15


@dataclass(frozen=True)
class Cell:
    name: str
    channel: Channel | None
    start_s: float
    seconds: float


Row = list[Cell]


@dataclass(frozen=True)
class Page:
    label: str
    start_s: float
    rows: list[Row]


def paginate(groups: list[Group], *, columns: bool) -> list[Page]:
    """The main recording first, then groups such as median beats. `columns` asks for 3×4 rather than 12×1."""
    pages: list[Page] = []
    for label, channels in _views(groups):
        # A few samples past the last full page, as in a recording of 10.002 s, are not worth a sheet.
        count = max(1, math.ceil(max(channel.seconds for channel in channels) / PAGE_SECONDS - 0.005))
        for start in (number * PAGE_SECONDS for number in range(min(count, MAX_PAGES + 1))):
            rows = (columns and _grid(channels, start)) or _strips(channels, start)
            pages += [Page(label, start, rows[n : n + MAX_ROWS]) for n in range(0, len(rows), MAX_ROWS)]
        if len(pages) > MAX_PAGES:
            raise UnreadableWaveform(f"The recording is too long to draw: more than {MAX_PAGES} pages.")
    return pages


def _views(groups: list[Group]) -> list[tuple[str, list[Channel]]]:
    """Stress systems split one ECG over several groups (4 × 2.5 s and a rhythm strip); join those."""
    main: list[Channel] = []
    labels: list[str] = []
    others: list[tuple[str, list[Channel]]] = []
    for number, group in sorted(enumerate(groups, 1), key=lambda pair: pair[1].derived):
        if main and (group.derived or _repeats(group, main)):
            others.append((group.label or f"Group {number}", group.channels))
        else:
            main += group.channels
            labels.append(group.label)
    return [(" + ".join(dict.fromkeys(filter(None, labels))), main), *others]


def _repeats(group: Group, main: list[Channel]) -> bool:
    """A rhythm strip may come before or after the short stretches of its leads; neither is a repeat."""
    lengths = [(new.seconds, [old.seconds for old in main if old.name == new.name]) for new in group.channels]
    return any(own in had for own, had in lengths) or all(own < max(had, default=0) for own, had in lengths)


def _strips(channels: list[Channel], start: float) -> list[Row]:
    longest = {channel.name: channel.seconds for channel in sorted(channels, key=lambda c: c.seconds)}
    shown = [c for c in channels if not c.is_lead or c.seconds == longest[c.name]]
    return [[Cell(c.name, c, start, PAGE_SECONDS)] for c in sorted(shown, key=_rank)]


def _rank(channel: Channel) -> tuple[bool, int]:
    name = channel.name.removeprefix("-")
    standard = channel.is_lead and name in STANDARD_LEADS
    return channel.unit != MICROVOLTS, STANDARD_LEADS.index(name) if standard else len(STANDARD_LEADS)


def _grid(channels: list[Channel], start: float) -> list[Row]:
    """Three rows of columns, a rhythm strip, then other signals. Empty where there are too few leads."""
    leads: dict[str, Channel] = {}
    # The longer stretch of a lead that comes twice is its rhythm strip.
    for channel in sorted(channels, key=lambda channel: channel.seconds):
        if channel.is_lead and channel.unit == MICROVOLTS:
            leads.setdefault(channel.name, channel)
    names = ["-aVR" if n == "aVR" and n not in leads and "-aVR" in leads else n for n in STANDARD_LEADS]
    if sum(name in leads for name in names) <= len(STANDARD_LEADS) // 2:
        return []
    names = (names + [name for name in leads if name not in names])[:MAX_GRID_LEADS]
    width = PAGE_SECONDS / math.ceil(len(names) / 3)
    cells = [_cell(name, leads.get(name), start, n // 3, width) for n, name in enumerate(names)]
    rows = [cells[row::3] for row in range(3)]
    rows = [row + [Cell("", None, start, width)] * (len(rows[0]) - len(row)) for row in rows]
    placed = [leads[name] for name in names if name in leads]
    rest = [channel for channel in channels if not any(channel is other for other in placed)]
    return rows + _rhythm(placed, rest, start, width) + _strips(rest, start)


def _cell(name: str, channel: Channel | None, start: float, column: int, width: float) -> Cell:
    """Columns follow each other in time, as far as the channel's recording on this page lasts."""
    left = channel.seconds - start if channel else 0.0
    columns_recorded = max(1, math.floor(left / width + 0.05))
    return Cell(name, channel, start + column % columns_recorded * width, width)


def _rhythm(placed: list[Channel], rest: list[Channel], start: float, width: float) -> list[Row]:
    best = max(placed, key=lambda channel: (channel.seconds, channel.name == "II"))
    device_sent_one = any(channel.is_lead and channel.seconds > best.seconds for channel in rest)
    shown_whole = best.seconds <= width
    return [] if device_sent_one or shown_whole else [[Cell(best.name, best, start, PAGE_SECONDS)]]

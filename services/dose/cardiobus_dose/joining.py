"""One study's steps and reports, joined so that no dose is counted twice or left out. No I/O."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from cardiobus.dose.quantities import IrradiationEvent, Totals
from cardiobus_dose.reading import FLUOROSCOPY, Reading, Source, add, add_totals, subtract_totals

HEADLINE = ("dap_gy_cm2", "air_kerma_mgy", "fluoro_time_s")


@dataclass
class Share:
    """What one reading adds to its study beyond the others."""

    reading: Reading
    totals: Totals = field(default_factory=Totals)
    events: list[IrradiationEvent] = field(default_factory=list)
    left_out: str | None = None  # why it adds nothing
    flags: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Senders:
    """What the configuration says about the AE title that a reading came from."""

    reports_running_totals: Callable[[str], bool]
    passes_objects_on: Callable[[str], bool]  # a PACS or an import, which says nothing about the maker
    report_titles: Callable[[str], Sequence[str]] = lambda _: ()  # the others that a device stores under


def join(readings: Sequence[Reading], senders: Senders) -> list[Share]:
    """The result depends on which readings there are, never on the order in which they came."""
    ordered = sorted(readings, key=lambda reading: (reading.time, reading.uid))
    steps = [reading for reading in ordered if reading.source is Source.MPPS]
    reports = [reading for reading in ordered if reading.source is Source.REPORT]
    step_shares = _step_shares(steps, senders)
    stating = [report for report in reports if report.totals != Totals()]
    for share in step_shares:
        _give_way(share, stating, steps, senders)
        _doubt_other_device(share, stating, steps, senders)
    return step_shares + _report_shares(reports, senders)


def _step_shares(steps: list[Reading], senders: Senders) -> list[Share]:
    shares = [Share(step, step.totals, step.events) for step in steps]
    for device, own in _grouped(shares, lambda share: share.reading.device).items():
        if senders.reports_running_totals(device):
            _keep_increases(own)
    return shares


def _keep_increases(shares: list[Share]) -> None:
    """Turn running totals, in the order they were reported, into what each added."""
    so_far, seen = Totals(), set[Hashable]()
    for share in shares:
        stated = share.reading.totals
        if any(_below(stated, so_far, name) for name in HEADLINE):
            share.flags.append("a running total went down; the highest value counts")
        share.totals = subtract_totals(stated, so_far)
        so_far = add_totals([so_far, share.totals])
        events = _keyed(share.events)
        share.events = [event for key, event in events.items() if key not in seen]
        seen.update(events)


def _below(totals: Totals, other: Totals, name: str) -> bool:
    return getattr(totals, name) is not None and getattr(totals, name) < (getattr(other, name) or 0)


def _give_way(share: Share, reports: list[Reading], steps: list[Reading], senders: Senders) -> None:
    """A report replaces its device's steps, but for a step that it is known not to cover."""
    step = share.reading
    for report in reports:
        named = [other for other in steps if _refer(report, other)]
        if named and not report.covers_study:
            covered = step in named
        elif named:
            covered = any(other.device == step.device for other in named)
        elif any(_same_device(report, other, senders) for other in steps):
            covered = _same_device(report, step, senders)
        else:
            covered = senders.passes_objects_on(report.device) and len({s.device for s in steps}) == 1
            if covered:
                share.flags.append("a report that came by another route is taken to be this device's")
        if covered:
            share.totals, share.events, share.left_out = Totals(), [], "replaced by the device's dose report"
            return


def _doubt_other_device(share: Share, reports: list[Reading], steps: list[Reading], senders: Senders) -> None:
    """Many X-ray systems report steps under one title and store under another, and would count twice."""
    if share.totals == Totals():
        return
    for report in reports:
        if not any(_refer(report, step) or _same_device(report, step, senders) for step in steps):
            share.flags.append(
                f"the steps of {share.reading.device} and a report from {report.device or 'an upload'} both "
                "count; if they are one system the total is too high, and `dose_reports_from` mends that"
            )


def _refer(report: Reading, step: Reading) -> bool:
    return step.uid in report.references or report.uid in step.references


def _same_device(report: Reading, step: Reading, senders: Senders) -> bool:
    names = {name.upper() for name in (report.device, *report.stations) if name}
    own = (step.device, *step.stations, *senders.report_titles(step.device))
    return any(name.upper() in names for name in own)


def _report_shares(reports: list[Reading], senders: Senders) -> list[Share]:
    """The fullest report first; each further one adds its stated totals less the events already counted."""
    shares = {report.uid: Share(report) for report in reports}
    seen: set[Hashable] = set()
    newest_first = reports[::-1]
    for report in sorted(newest_first, key=lambda report: (report.totals == Totals(), -len(report.events))):
        share, events = shares[report.uid], _keyed(report.events)
        repeated = [event for key, event in events.items() if key in seen]
        share.events = [event for key, event in events.items() if key not in seen]
        seen.update(events)
        if events and not share.events:
            share.left_out = "its events are all in other reports"
        elif events:
            share.totals = subtract_totals(report.totals, event_totals(repeated))
            share.flags += _overlap_flags(report.totals, repeated)
        else:
            # Totals without events cannot be joined by UID: they restate what their scope has so far.
            same_scope = [other.totals for other in shares.values() if _same_scope(other.reading, report)]
            share.totals = subtract_totals(report.totals, add_totals(same_scope))
    counted = [share for share in shares.values() if share.reading.covers_study and not share.left_out]
    for device, own in _grouped(counted, lambda share: share.reading.device).items():
        if senders.reports_running_totals(device):
            _keep_increases(own)
    return list(shares.values())


def _same_scope(one: Reading, other: Reading) -> bool:
    return (one.equipment or one.device, one.scope) == (other.equipment or other.device, other.scope)


def _overlap_flags(stated: Totals, repeated: list[IrradiationEvent]) -> list[str]:
    fluoroscopy = [event for event in repeated if event.kind == FLUOROSCOPY]
    parts = {
        "dap_gy_cm2": [event.dap_gy_cm2 for event in repeated],
        "air_kerma_mgy": [event.air_kerma_mgy for event in repeated],
        "fluoro_time_s": [_duration(event) for event in fluoroscopy],
    }
    return [
        f"{name}: reports overlap in events that give no value, so the total may be too high"
        for name, amounts in parts.items()
        if None in amounts and getattr(stated, name) is not None
    ]


def event_totals(events: Sequence[IrradiationEvent]) -> Totals:
    """What the events add up to, which is often less than their report states."""
    fluoroscopy = [event for event in events if event.kind == FLUOROSCOPY]
    acquisitions = [event for event in events if event.kind not in (FLUOROSCOPY, None)]
    sums = {
        prefix + name: add(getattr(event, name) for event in part)
        for prefix, part in (("", events), ("fluoro_", fluoroscopy), ("acquisition_", acquisitions))
        for name in ("dap_gy_cm2", "air_kerma_mgy")
    }
    return Totals(
        fluoro_time_s=add(map(_duration, fluoroscopy)),
        acquisition_time_s=add(map(_duration, acquisitions)),
        frames=add(event.pulses for event in acquisitions),
        **sums,
    )


def _duration(event: IrradiationEvent) -> float | None:
    if event.duration_s is None and event.pulses and (event.pulse_rate_per_s or 0) > 0.01:
        return event.pulses / (event.pulse_rate_per_s or 1)
    return event.duration_s


def _keyed(events: Iterable[IrradiationEvent]) -> dict[Hashable, IrradiationEvent]:
    """Events by UID and plane. One without a UID is known by its content, and by how many like it came."""
    keyed: dict[Hashable, IrradiationEvent] = {}
    alike: Counter[str] = Counter()
    for event in events:
        if event.uid:
            keyed[event.uid, event.plane] = event
        else:
            content = event.model_dump_json()
            alike[content] += 1
            keyed[content, alike[content]] = event
    return keyed


def _grouped(shares: Iterable[Share], key: Callable[[Share], str]) -> dict[str, list[Share]]:
    groups = defaultdict(list)
    for share in shares:
        groups[key(share)].append(share)
    return groups

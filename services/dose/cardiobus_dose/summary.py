"""From joined readings to the dose of a study, its alerts, and a patient's cumulative dose. No I/O."""

from collections.abc import Sequence

from cardiobus.dose.quantities import Totals
from cardiobus.dose.study import Alert, Contribution, PatientDose, StudyDose, StudyTotals
from cardiobus.settings.dose import AlertLevels
from cardiobus_dose.joining import HEADLINE, Share, event_totals
from cardiobus_dose.reading import add, add_totals

MIXED = "mixed"


def study_dose(study_uid: str, shares: Sequence[Share], levels: AlertLevels) -> StudyDose:
    counted = [share for share in shares if not share.left_out]
    sources = {share.reading.source.value for share in counted}
    events = [
        event.model_copy(update={"device": share.reading.device})
        for share in counted
        for event in share.events
    ]
    events.sort(key=lambda event: _event_order(event.started))
    flags = [flag for share in counted for flag in share.reading.flags]
    flags += [flag for share in shares for flag in share.flags]
    flags += _gaps([share.totals for share in counted], "steps or reports")
    return StudyDose(
        study_instance_uid=study_uid,
        source=MIXED if len(sources) > 1 else next(iter(sources), None),
        devices=sorted({share.reading.device for share in counted} - {""}),
        event_count=len(events),
        events=events,
        alerts=alerts(at_least(shares), levels),
        flags=list(dict.fromkeys(flags)),
        unconverted=[
            value.model_copy(update={"device": share.reading.device})
            for share in shares
            for value in share.reading.unconverted
        ],
        contributions=[_contribution(share) for share in shares],
        **add_totals(share.totals for share in counted).model_dump(),
    )


def at_least(shares: Sequence[Share]) -> Totals:
    """The least that the patient received. Where a total is missing, its parts still raise an alert."""

    def floor(share: Share, name: str) -> float | None:
        stated: float | None = getattr(share.totals, name)
        parts = add(getattr(share.totals, kind + name, None) for kind in ("fluoro_", "acquisition_"))
        from_events = getattr(event_totals(share.events), name)
        return next((amount for amount in (stated, parts, from_events) if amount is not None), None)

    return Totals(**{name: add(floor(share, name) for share in shares) for name in HEADLINE})


def alerts(totals: Totals, levels: AlertLevels) -> list[Alert]:
    return [
        Alert(quantity=name, value=value, level=level)
        for name in HEADLINE
        if (value := getattr(totals, name)) is not None
        and (level := getattr(levels, name))
        and value >= level
    ]


def patient_dose(
    patient_id: str, issuer: str, studies: list[StudyTotals], levels: AlertLevels
) -> PatientDose:
    totals = add_totals(studies)
    return PatientDose(
        patient_id=patient_id,
        issuer=issuer,
        studies=studies,
        alerts=alerts(totals, levels),
        flags=_gaps(studies, "studies"),
        **totals.model_dump(),
    )


def _gaps(parts: Sequence[Totals], called: str) -> list[str]:
    return [
        f"{name}: some {called} give no value, so the total may be too low"
        for name in HEADLINE
        if len({getattr(part, name) is None for part in parts}) > 1
    ]


def _event_order(started: str | None) -> str:
    """Events with a date sort by it. Runs have none, and keep their device's order, also over midnight."""
    return started if started and "T" in started else ""


def _contribution(share: Share) -> Contribution:
    reading = share.reading
    return Contribution(
        source=reading.source.value,
        uid=reading.uid,
        device=reading.device,
        stated=reading.totals,
        planes=reading.planes,
        counted=share.totals,
        left_out=share.left_out,
    )

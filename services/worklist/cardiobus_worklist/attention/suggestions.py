"""The orders and patients that a doubtful recording may belong to. A person decides; these only rank."""

from datetime import date, timedelta
from typing import Any

import sqlalchemy as sa

from cardiobus.dicom.attributes import Attributes, text
from cardiobus.dicom.matching import date_key, name_condition, text_key
from cardiobus.messages.attention import Resolution, Suggestion
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, indexes, likeness, patients, progress, tables
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.orders import listing
from cardiobus_worklist.orders.records import Order
from cardiobus_worklist.patients import Patient

_SHOWN = 5
_CONSIDERED = 20
_WEIGHTS = {
    "same Study UID": 8,
    "same accession number": 8,
    "same patient ID": 6,
    "same name": 4,
    "same birth date": 3,
    "similar name": 2,
    "scheduled that day": 1,
    "same modality": 1,
    "for that device": 1,
}
_ENOUGH = 2


def suggest(work: UnitOfWork, recording: Recording) -> list[Suggestion]:
    recorded = recording.corrected
    day = (
        date_key(text(recorded, "StudyDate")) or f"{recording.seen_at.astimezone(work.settings.zone):%Y%m%d}"
    )
    alike = _patients_alike(work, recorded)
    found = [_link(order, recording, day) for order in _orders_near(work, recording, alike, day)]
    found += [
        Suggestion(
            **dict(entries.summary(p.attributes)), action=Resolution.MOVE, reasons=_likeness(recorded, p)
        )
        for p in alike
        if p.row != recording.patient
    ]
    ranked = sorted(found, key=lambda suggestion: -_weight(suggestion))
    return [suggestion for suggestion in ranked if _weight(suggestion) >= _ENOUGH][:_SHOWN]


def _patients_alike(work: UnitOfWork, recorded: Attributes) -> list[Patient]:
    table = tables.patients
    name = text(recorded, "PatientName")[:200].replace("*", "").replace("?", "")
    family, _, given = name.split("=")[0].partition("^")
    tests: list[sa.ColumnElement[bool]] = [table.c.patient_id == text_key(text(recorded, "PatientID"))]
    if born := date_key(text(recorded, "PatientBirthDate")):
        tests.append(table.c.birth_date == born)
    if family.strip():
        tests.append(name_condition([f"{family}^{given[:1]}*"], indexes.NAME_COLUMNS[:1]))
    query = sa.select(table).where(table.c.registered, table.c.merged_into.is_(None)).limit(_CONSIDERED)
    return list(
        {row.id: patients.of_row(row) for test in tests for row in work.all(query.where(test))}.values()
    )


def _orders_near(work: UnitOfWork, recording: Recording, alike: list[Patient], day: str) -> list[Order]:
    orders, steps = tables.orders, tables.steps
    waiting = sa.select(steps.c.order_id).where(
        steps.c.offered == sa.true(),
        steps.c.start_date.in_(_days_around(day)),
        steps.c.modality == text(recording.attributes, "Modality"),
    )
    tests = [
        orders.c.study_uid == text_key(recording.study_uid),
        orders.c.accession == text_key(text(recording.attributes, "AccessionNumber")),
        orders.c.patient.in_([patient.row for patient in alike]) & orders.c.status.not_in(progress.WITHDRAWN),
        # The emergency case has nothing in common with its order but the place and the time.
        orders.c.id.in_(waiting.order_by(steps.c.id.desc()).limit(_CONSIDERED)),
    ]
    query = sa.select(orders).order_by(orders.c.id.desc()).limit(_CONSIDERED)
    rows: dict[int, sa.Row[Any]] = {row.id: row for test in tests for row in work.all(query.where(test))}
    return listing.complete_all(work, list(rows.values()))


def _link(order: Order, recording: Recording, day: str) -> Suggestion:
    def same(keyword: str) -> bool:
        return text(recording.attributes, keyword) == text(order.attributes, keyword)

    modality = text(recording.attributes, "Modality")
    holds = {
        "same Study UID": same("StudyInstanceUID"),
        "same accession number": same("AccessionNumber"),
        "scheduled that day": any(step.start.startswith(entries.iso_date(day)) for step in order.steps),
        "same modality": any(text(step.attributes, "Modality") == modality for step in order.steps),
        "for that device": any(recording.device in step.stations for step in order.steps),
    }
    return Suggestion(
        **dict(entries.summary(order.patient.attributes)),
        action=Resolution.LINK,
        order_uid=order.study_uid,
        accession_number=text(order.attributes, "AccessionNumber"),
        description=entries.description(order.attributes, order.steps[0].attributes),
        start=order.steps[0].start,
        reasons=_likeness(recording.corrected, order.patient) + [why for why, true in holds.items() if true],
    )


def _likeness(recorded: Attributes, patient: Patient) -> list[str]:
    names = text(recorded, "PatientName"), text(patient.attributes, "PatientName")
    born = date_key(text(recorded, "PatientBirthDate"))
    same_name = all(names) and likeness.names_agree(*names)
    holds = {
        "same patient ID": text(recorded, "PatientID") == patient.key.id,
        "same name": same_name,
        "similar name": not same_name and likeness.names_alike(*names),
        "same birth date": born and born == date_key(text(patient.attributes, "PatientBirthDate")),
    }
    return [why for why, true in holds.items() if true]


def _weight(suggestion: Suggestion) -> int:
    return sum(_WEIGHTS[reason] for reason in suggestion.reasons)


def _days_around(day: str) -> list[str]:
    try:
        return [f"{date.fromisoformat(day) + timedelta(days):%Y%m%d}" for days in (-1, 0, 1)]
    except (ValueError, OverflowError):
        return []

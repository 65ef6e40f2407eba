"""Keeping each study's summary in step with its records, and saying when it changes."""

import sqlalchemy as sa

from cardiobus.dose.study import StudyDose, StudyTotals
from cardiobus.messages.base import Model
from cardiobus.messages.dose import DoseChanged
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus.settings import Settings
from cardiobus.settings.devices import Profile
from cardiobus_dose import alerting, records
from cardiobus_dose.joining import HEADLINE
from cardiobus_dose.records import Entry, Record
from cardiobus_dose.tables import corrections, key, readings, studies, summaries

_REFRESH_BATCH = 2000


def keep(
    work: UnitOfWork, table: sa.Table, study_uid: str, row_key: str, version: int, content: Model
) -> None:
    """Store a reading or a correction, unless as new a one is there already."""
    work.lock("study", study_uid)
    values = {"version": version, "content": content.model_dump(mode="json", exclude_defaults=True)}
    stored = work.first(
        work.insert(table)
        .values(study_key=key(study_uid), key=row_key, **values)
        .on_conflict_do_update(
            index_elements=["study_key", "key"], set_=values, where=table.c.version < version
        )
        .returning(table.c.key)
    )
    if stored:
        for before, dose in _summarise(work, study_uid):
            alerting.raise_alerts(work, before, dose)


def load(work: UnitOfWork, study_uid: str) -> list[Entry] | None:
    """None where no step or report of the study has come."""

    def contents(table: sa.Table) -> list[object]:
        return [
            row.content for row in work.all(sa.select(table.c.content).filter_by(study_key=key(study_uid)))
        ]

    kept = [Record.model_validate(content) for content in contents(readings)]
    if not kept:
        return None
    return records.entries(kept, map(StudyCorrected.model_validate, contents(corrections)), work.settings)


def refresh(work: UnitOfWork) -> None:
    """Work out again what was summarised under other settings. Old studies raise no new alerts."""
    rules = _rules(work.settings)
    stale = sa.select(studies.c.study_uid).where((studies.c.rules < rules) | (studies.c.rules > rules))
    for row in work.all(stale.limit(_REFRESH_BATCH)):
        if work.stopping.is_set():
            return
        work.lock("study", row.study_uid)
        _summarise(work, row.study_uid)
        work.commit()


def _summarise(work: UnitOfWork, study_uid: str) -> list[tuple[StudyTotals | None, StudyDose]]:
    """Rewrite the study's summaries. Gives each patient's dose beside what it was before."""
    found = load(work, study_uid)
    if found is None:
        return []
    version = _next_version(work, study_uid)
    removed = work.all(
        summaries.delete()
        .filter_by(study_key=key(study_uid))
        .returning(summaries.c.patient_key, summaries.c.content)
    )
    previous = {row.patient_key: StudyTotals.model_validate(row.content) for row in removed}
    changes = []
    groups = records.by_patient(found)
    regrouped = previous.keys() != {key(patient.id, patient.issuer) for patient in groups}
    for patient, own in groups.items():
        dose = records.dose_of(study_uid, own, work.settings)
        _save(work, patient, dose)
        before = previous.get(key(patient.id, patient.issuer))
        totals = dose.model_dump(include={*HEADLINE, "source"})
        if regrouped or before is None or before.model_dump(include=set(totals)) != totals:
            recorded, *joined = dict.fromkeys(entry.record.patient for entry in own)
            work.emit(DoseChanged(study_instance_uid=study_uid, version=version, patient=recorded, **totals))
            # Their share is in those totals now, and must not be reported beside them.
            for other in joined:
                work.emit(DoseChanged(study_instance_uid=study_uid, version=version, patient=other))
        changes.append((before, dose))
    return changes


def _save(work: UnitOfWork, patient: PatientKey, dose: StudyDose) -> None:
    row = {
        "study_key": key(dose.study_instance_uid),
        "patient_key": key(patient.id, patient.issuer),
        "patient_id_key": key(patient.id),
        "study_date": dose.study_date,
        "has_alert": bool(dose.alerts),
        "content": dose.model_dump(mode="json", include=set(StudyTotals.model_fields)),
    }
    work.execute(summaries.insert(), row)


def _next_version(work: UnitOfWork, study_uid: str) -> int:
    rules = _rules(work.settings)
    version: int = work.scalar(
        work.insert(studies)
        .values(study_key=key(study_uid), study_uid=study_uid, version=1, rules=rules)
        .on_conflict_do_update(
            index_elements=["study_key"], set_={"version": studies.c.version + 1, "rules": rules}
        )
        .returning(studies.c.version)
    )
    return version


def _rules(settings: Settings) -> str:
    devices = sorted(settings.devices.items())
    running = [title for title, device in devices if device.dose_running_totals]
    archives = [title for title, device in devices if device.profile is Profile.PACS]
    aliases = [(title, device.dose_reports_from) for title, device in devices if device.dose_reports_from]
    return key(settings.dose.model_dump_json(exclude={"patient_alerts"}), ascii([running, archives, aliases]))

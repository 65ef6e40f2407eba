"""Answers about dose."""

import sqlalchemy as sa

from cardiobus.dose.study import PatientDose, StudyDose, StudyTotals
from cardiobus.errors import Cause, Refused
from cardiobus.messages.base import Page
from cardiobus.messages.dose import ListDoses, ShowPatientDose, ShowStudyDose
from cardiobus.service import UnitOfWork
from cardiobus_dose import patients, records, studies
from cardiobus_dose.tables import summaries


def show_study(request: ShowStudyDose, work: UnitOfWork) -> StudyDose:
    found = studies.load(work, request.study_instance_uid)
    if found is None:
        raise Refused("No step or dose report of this study has come", Cause.NOT_FOUND)
    own = [
        entry
        for entry in found
        if request.patient_id in (None, entry.patient.id) and request.issuer in (None, entry.patient.issuer)
    ]
    return records.dose_of(request.study_instance_uid, own, work.settings)


def show_patient(request: ShowPatientDose, work: UnitOfWork) -> PatientDose:
    return patients.cumulative(work, request.patient_id, request.issuer, request.since)


def list_doses(request: ListDoses, work: UnitOfWork) -> Page[StudyTotals]:
    conditions = patients.conditions(request.patient_id, request.issuer, request.since)
    if request.until:
        conditions.append(summaries.c.study_date <= request.until.isoformat())
    if request.alerts_only:
        conditions.append(summaries.c.has_alert.is_(True))
    listed = sa.select(summaries.c.content).where(*conditions).order_by(*patients.NEWEST_FIRST)
    rows = work.all(listed.limit(request.limit).offset(request.offset))
    return Page[StudyTotals](
        items=[StudyTotals.model_validate(row.content) for row in rows],
        total=work.scalar(sa.select(sa.func.count()).select_from(summaries).where(*conditions)),
    )

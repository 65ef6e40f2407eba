"""A patient's dose over all their studies."""

from datetime import date

import sqlalchemy as sa

from cardiobus.dose.study import PatientDose, StudyTotals
from cardiobus.errors import Cause, Refused
from cardiobus.service import UnitOfWork
from cardiobus_dose.summary import patient_dose
from cardiobus_dose.tables import key, summaries

NEWEST_FIRST = (summaries.c.study_date.desc(), summaries.c.study_key.desc(), summaries.c.patient_key)


def cumulative(
    work: UnitOfWork, patient_id: str, issuer: str | None, since: date | None = None
) -> PatientDose:
    if not patient_id:
        raise Refused("Give a patient ID: studies recorded without one are not one patient's")
    query = (
        sa.select(summaries.c.content).where(*conditions(patient_id, issuer, since)).order_by(*NEWEST_FIRST)
    )
    studies = [StudyTotals.model_validate(row.content) for row in work.all(query)]
    issuers = sorted({study.issuer for study in studies})
    if len(issuers) > 1:
        listed = ", ".join(map(repr, issuers))
        raise Refused(f"This ID belongs to patients of several issuers ({listed}); name one", Cause.CONFLICT)
    return patient_dose(
        patient_id, next(iter(issuers), issuer or ""), studies, work.settings.dose.patient_alerts
    )


def conditions(
    patient_id: str | None, issuer: str | None, since: date | None
) -> list[sa.ColumnElement[bool]]:
    found = [summaries.c.study_date >= since.isoformat()] if since else []
    if patient_id:
        found.append(summaries.c.patient_id_key == key(patient_id))
        if issuer is not None:
            found.append(summaries.c.patient_key == key(patient_id, issuer))
    return found

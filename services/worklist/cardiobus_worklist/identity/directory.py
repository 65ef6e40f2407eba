"""Finding and showing patients."""

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.dicom.matching import contains, fold, text_key
from cardiobus.messages import identity
from cardiobus.messages.base import Page
from cardiobus_worklist import entries, indexes, patients
from cardiobus_worklist.patients import Patient
from cardiobus_worklist.tables import patients as table

_MOST_WORDS = 5


def searched(words: str) -> sa.ColumnElement[bool]:
    """For a search box: the patient has this ID, or a name that holds every word."""
    parts = fold(words[:200].replace(",", " ").replace("^", " ")).split()[:_MOST_WORDS]
    in_name = [sa.or_(*(contains(column, part) for column in indexes.NAME_COLUMNS)) for part in parts]
    return (table.c.patient_id == text_key(words)) | sa.and_(sa.true() if parts else sa.false(), *in_name)


def list_patients(request: identity.ListPatients, work: Transaction) -> Page[identity.Patient]:
    # A merged patient is found only by its own ID.
    shown = table.c.merged_into.is_(None) | (table.c.patient_id == text_key(request.search))
    wanted = [shown, searched(request.search)] if request.search.strip() else [shown]
    total = work.scalar(sa.select(sa.func.count()).select_from(table).where(*wanted))
    query = sa.select(table).where(*wanted).order_by(table.c.name, table.c.id)
    rows = work.all(query.limit(request.limit).offset(request.offset))
    return Page[identity.Patient](items=[_view(work, patients.of_row(row)) for row in rows], total=total)


def get_patient(request: identity.GetPatient, work: Transaction) -> identity.Patient:
    patient = patients.named(work, request.patient_id, request.issuer)
    former, merged = [], [patient]
    while rows := work.all(sa.select(table).where(table.c.merged_into.in_([p.row for p in merged]))):
        merged = [patients.of_row(row) for row in rows]
        former += [prior.key for prior in merged]
    details = {"former_ids": former, "attributes": patient.visit | patient.attributes}
    return _view(work, patient).model_copy(update=details)


def _view(work: Transaction, patient: Patient) -> identity.Patient:
    return identity.Patient(
        **dict(entries.summary(patient.attributes)),
        registered=patient.registered,
        merged_into=patients.survivor(work, patient).key if patient.merged_into else None,
    )

"""Loading and saving patients."""

from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from cardiobus.database import Prepared, Transaction
from cardiobus.dicom.attributes import Attributes
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages.parties import PatientKey
from cardiobus_worklist import entries, indexes
from cardiobus_worklist.tables import patients

_BY_KEY = Prepared(
    sa.select(patients).where(
        patients.c.patient_id == sa.bindparam("id"), patients.c.issuer == sa.bindparam("issuer")
    )
)
_HOLDERS = Prepared(
    sa.select(patients).where(patients.c.patient_id == sa.bindparam("id"), patients.c.registered)
)
_BY_ROW = Prepared(sa.select(patients).where(patients.c.id == sa.bindparam("row")))
_INSERT = Prepared(patients.insert().returning(patients.c.id))
_UPDATE = Prepared(patients.update().where(patients.c.id == sa.bindparam("row")))


@dataclass
class Patient:
    attributes: Attributes
    registered: bool
    visit: Attributes = field(default_factory=dict)
    merged_into: int | None = None
    # 0 until it is saved.
    row: int = 0

    @property
    def key(self) -> PatientKey:
        return PatientKey.of(self.attributes)


def of_row(row: sa.Row[Any]) -> Patient:
    return Patient(row.attributes, row.registered, row.visit, row.merged_into, row.id)


def find(work: Transaction, key: PatientKey) -> Patient | None:
    row = work.first(_BY_KEY, {"id": text_key(key.id), "issuer": text_key(key.issuer)})
    return of_row(row) if row else None


def load(work: Transaction, row: int) -> Patient:
    [found] = work.all(_BY_ROW, {"row": row})
    return of_row(found)


def named(work: Transaction, patient_id: str, issuer: str | None) -> Patient:
    """The patient whom a person means. The issuer may be left out where the ID has only one."""
    rows = work.all(sa.select(patients).where(patients.c.patient_id == text_key(patient_id)))
    if issuer is not None:
        rows = [row for row in rows if row.issuer == text_key(issuer)]
    rows = [row for row in rows if row.registered] or rows
    if not rows:
        raise Refused(f"No patient has the ID {patient_id[:80]!r}.", Cause.NOT_FOUND)
    if len(rows) > 1:
        issuers = ", ".join(repr(row.issuer) for row in rows)
        raise Refused(f"Several issuers know the ID {patient_id!r}; name one of {issuers}.", Cause.CONFLICT)
    return of_row(rows[0])


def sole_holder(work: Transaction, patient_id: str) -> Patient | None:
    """The registered patient with this ID, if there is just one under whatever issuer."""
    rows = work.all(_HOLDERS, {"id": text_key(patient_id)})
    return of_row(rows[0]) if len(rows) == 1 else None


def lineage(work: Transaction, patient: Patient) -> list[Patient]:
    """This patient, the one it was merged into, and so on to the survivor."""
    line = [patient]
    while next_row := line[-1].merged_into:
        line.append(load(work, next_row))
    return line


def survivor(work: Transaction, patient: Patient) -> Patient:
    return lineage(work, patient)[-1]


def save(work: Transaction, patient: Patient) -> Patient:
    values = {
        **indexes.PATIENT.row(patient.attributes),
        **indexes.ADMISSION.row(patient.attributes),
        "attributes": patient.attributes,
        "visit": patient.visit,
        "registered": patient.registered,
        "merged_into": patient.merged_into,
    }
    if patient.row:
        work.write(_UPDATE, values | {"row": patient.row})
    else:
        patient.row = work.scalar(_INSERT, values)
    return patient


def add(work: Transaction, key: PatientKey, attributes: Attributes, *, registered: bool) -> Patient:
    return save(work, Patient(attributes | entries.key_attributes(key), registered))

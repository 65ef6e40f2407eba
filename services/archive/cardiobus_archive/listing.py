"""Lists of studies and objects for people: the API, the pages and the commands."""

from typing import Any

import sqlalchemy as sa

from cardiobus.dicom.attributes import Attributes, build, text
from cardiobus.dicom.matching import BadKey, contains, fold, key_condition, text_key
from cardiobus.errors import Refused
from cardiobus.messages.archive import InstanceDetails, ListInstances, ListStudies, Study
from cardiobus.messages.base import Page, Paging
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_archive import counts, queries
from cardiobus_archive.levels import Level
from cardiobus_archive.records import SERVED, details_of
from cardiobus_archive.tables import instances, studies

_LONGEST_SEARCH = 200
_MOST_WORDS = 6


def list_studies(request: ListStudies, work: UnitOfWork) -> Page[Study]:
    identifier = build(
        PatientID=request.patient_id,
        AccessionNumber=request.accession_number,
        ModalitiesInStudy=request.modality,
        StudyDate=request.date,
    )
    try:
        where = queries.conditions(Level.STUDY, identifier, work)
    except BadKey as error:
        raise Refused(str(error)) from None
    if request.issuer is not None:
        where.append(studies.c.issuer == text_key(request.issuer))
    if request.study_uids is not None:
        where.append(studies.c.study_instance_uid.in_([text_key(uid) for uid in request.study_uids]))
    if search := request.search.strip()[:_LONGEST_SEARCH]:
        where.append(_search(search))
    statement = sa.select(studies.c.id, studies.c.attributes).where(*where)
    rows, total = page_of(work, statement.order_by(*queries.order(Level.STUDY, identifier)), request)
    tallies = counts.tallies(work, [row.id for row in rows])
    return Page[Study](items=[_study(row.attributes, tallies[row.id]) for row in rows], total=total)


def list_instances(request: ListInstances, work: UnitOfWork) -> Page[InstanceDetails]:
    where = []
    if request.study_instance_uid:
        where.append(studies.c.study_instance_uid == text_key(request.study_instance_uid))
    if request.sop_instance_uid:
        where.append(instances.c.sop_instance_uid == text_key(request.sop_instance_uid))
    if request.patient:
        where.append(is_patient(request.patient))
    if not where:
        raise Refused("Name a study, an object or a patient")
    if request.patient and not request.patient.id and len(where) == 1:
        # Objects without a patient ID are not one patient's history.
        return Page[InstanceDetails](items=[], total=0)
    if request.sop_class_uids:
        where.append(instances.c.sop_class_uid.in_([text_key(uid) for uid in request.sop_class_uids]))
    if request.recorded_before:
        where.append(instances.c.recorded_at < text_key(request.recorded_before))
    order = [column.desc() if request.newest_first else column for column in instances.c["recorded_at", "id"]]
    records, total = page_of(work, SERVED.where(*where).order_by(*order), request)
    return Page[InstanceDetails](items=[details_of(record) for record in records], total=total)


def is_patient(patient: PatientKey) -> sa.ColumnElement[bool]:
    return sa.and_(studies.c.patient_id == text_key(patient.id), studies.c.issuer == text_key(patient.issuer))


def page_of(work: UnitOfWork, statement: sa.Select[Any], paging: Paging) -> tuple[list[sa.Row[Any]], int]:
    rows = list(work.all(statement.offset(paging.offset).limit(paging.limit)))
    if len(rows) < paging.limit and (rows or not paging.offset):
        return rows, paging.offset + len(rows)
    return rows, work.scalar(sa.select(sa.func.count()).select_from(statement.order_by(None).subquery()))


def _search(search: str) -> sa.ColumnElement[bool]:
    words = fold(search).replace(",", " ").replace("^", " ").split()[:_MOST_WORDS]
    names = studies.c["name", "name_ideographic", "name_phonetic"]
    in_name = [sa.or_(*(contains(column, word) for column in names)) for word in words]
    return sa.or_(
        sa.and_(*in_name) if in_name else sa.false(),
        key_condition("LO", [f"{search}*"], studies.c.patient_id),
        key_condition("SH", [f"{search}*"], studies.c.accession_number),
        studies.c.study_instance_uid == text_key(search),
    )


def _study(attributes: Attributes, tally: counts.Tally) -> Study:
    return Study(
        study_instance_uid=text(attributes, "StudyInstanceUID"),
        patient=PatientKey.of(attributes),
        patient_name=text(attributes, "PatientName"),
        birth_date=text(attributes, "PatientBirthDate"),
        sex=text(attributes, "PatientSex"),
        accession_number=text(attributes, "AccessionNumber"),
        description=text(attributes, "StudyDescription"),
        date=text(attributes, "StudyDate"),
        time=text(attributes, "StudyTime"),
        modalities=sorted(tally.modalities),
        series=len(tally.series),
        instances=tally.objects,
        size=tally.size,
        online=not tally.nearline,
    )

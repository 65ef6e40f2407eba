"""Keeps `studies` true to the objects that are served.

Locks are taken in one order, the object's UID and then its recorded Study UID, so writers never deadlock.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from cardiobus.database import Prepared, Transaction
from cardiobus.dicom.attributes import Attributes
from cardiobus.dicom.matching import Index
from cardiobus.messages.archive import Standing
from cardiobus_archive import levels
from cardiobus_archive.records import KEPT, Record, served_attributes
from cardiobus_archive.tables import instances, studies
from cardiobus_archive.versions import Version, standings

STUDY_COLUMNS: dict[str, sa.Column[str] | list[sa.Column[str]]] = {
    "PatientID": studies.c.patient_id,
    "IssuerOfPatientID": studies.c.issuer,
    "PatientName": [studies.c.name, studies.c.name_ideographic, studies.c.name_phonetic],
    "PatientBirthDate": studies.c.birth_date,
    "PatientSex": studies.c.sex,
    "StudyInstanceUID": studies.c.study_instance_uid,
    "StudyDate": studies.c.date,
    "StudyTime": studies.c.time,
    "AccessionNumber": studies.c.accession_number,
    "StudyID": studies.c.study_id,
    "StudyDescription": studies.c.description,
    "ReferringPhysicianName": studies.c.referrer,
}
_STUDY_INDEX = Index(STUDY_COLUMNS)
_KEY = ("study_instance_uid", "patient_id", "issuer")
_STUDY_ID = sa.select(studies.c.id).where(*(studies.c[name] == sa.bindparam(name) for name in _KEY))
_FIND_STUDY = Prepared(_STUDY_ID.add_columns(studies.c.attributes))
_ADD_STUDY = Prepared(sa.insert(studies).inline())
_ADD_FIRST_OBJECT = Prepared(sa.insert(instances).values(study=_STUDY_ID.scalar_subquery()).inline())
_VERSIONS = KEPT.where(instances.c.sop_instance_uid == sa.bindparam("uid"), instances.c.deletion.is_(None))
_BATCH = 5000


def lock_object(work: Transaction, uid_key: str) -> None:
    work.lock("object", uid_key)


def lock_study(work: Transaction, uid_key: str) -> None:
    work.lock("study", uid_key)


def lock_object_and_study(work: Transaction, object_key: str, study_key: str) -> None:
    work.lock_ahead(("object", object_key), ("study", study_key))


def versions_of(work: Transaction, uid_key: str) -> list[Record]:
    """What is kept under one UID and not deleted, oldest first."""
    return sorted(work.all(_VERSIONS, {"uid": uid_key}), key=lambda record: record.id)


def begin_study(work: Transaction, first_object: dict[str, Any]) -> None:
    """Add an uncorrected study whose UID is new, with its first row of `instances`."""
    attributes = _merged({}, first_object["attributes"], {})
    row = _STUDY_INDEX.row(attributes)
    work.write(_ADD_STUDY, {**row, "attributes": attributes})
    work.write(_ADD_FIRST_OBJECT, first_object | {name: row[name] for name in _KEY})


def study_for(work: Transaction, recorded: Attributes, overlay: Attributes) -> int:
    """The study that an object is served in, made or brought up to date."""
    attributes = _merged({}, recorded, overlay)
    row = _STUDY_INDEX.row(attributes)
    key = {name: row[name] for name in _KEY}
    found = work.first(_FIND_STUDY, key)
    if found is None:
        work.write(_ADD_STUDY, {**row, "attributes": attributes})
        return int(work.scalar(_FIND_STUDY, key))
    if (attributes := _merged(found.attributes, recorded, overlay)) != found.attributes:
        _save(work, found.id, attributes)
    return int(found.id)


def settle(work: Transaction, uid_key: str) -> list[Record]:
    """Decide again which version of an object is served. The caller holds the object's lock."""
    for study in sorted({record.recorded_study_uid for record in versions_of(work, uid_key)}):
        lock_study(work, study)
    records = versions_of(work, uid_key)
    wanted = standings([_version(record) for record in records])
    for record in records:
        served = wanted[record.id] is Standing.SERVED
        if record.standing != wanted[record.id] or served != (record.study is not None):
            study = study_for(work, record.attributes, record.overlay or {}) if served else None
            change = sa.update(instances).where(instances.c.id == record.id)
            work.execute(change.values(standing=wanted[record.id], study=study))
    drop_empty_studies(work, (record.study for record in records))
    return versions_of(work, uid_key)


def refile(work: Transaction, recorded_study_uid: str) -> None:
    """Put a study's served objects where their corrections say. The caller holds the study's lock."""
    served = KEPT.where(instances.c.recorded_study_uid == recorded_study_uid, instances.c.study.is_not(None))
    place(work, work.all(served))


def place(work: Transaction, records: Sequence[Record]) -> None:
    """Serve these objects, each in its study, and work out again every study that this changes."""
    groups: dict[tuple[str, str, str], list[Record]] = defaultdict(list)
    for record in records:
        groups[record.recorded_study_uid, record.recorded_patient_id, record.recorded_issuer].append(record)
    touched = {record.study for record in records if record.study}
    for group in groups.values():
        study = study_for(work, group[0].attributes, group[0].overlay or {})
        touched.add(study)
        moved = [record.id for record in group if record.study != study]
        update_instances(work, moved, study=study, standing=Standing.SERVED)
    _refresh(work, touched)


def _refresh(work: Transaction, study_ids: Iterable[int]) -> None:
    """Work each study out again from its objects, for when values may have gone as well as come."""
    for study in study_ids:
        attributes: Attributes = {}
        for record in work.all(KEPT.where(instances.c.study == study).order_by(instances.c.id)):
            attributes = _merged(attributes, served_attributes(record), record.overlay or {})
        if attributes:
            _save(work, study, attributes)
        else:
            drop_empty_studies(work, [study])


def drop_empty_studies(work: Transaction, study_ids: Iterable[int | None]) -> None:
    if ids := {study for study in study_ids if study is not None}:
        in_use = sa.exists().where(instances.c.study == studies.c.id)
        work.execute(sa.delete(studies).where(studies.c.id.in_(ids), ~in_use))


def update_instances(work: Transaction, ids: Sequence[int], **values: object) -> None:
    for start in range(0, len(ids), _BATCH):
        work.execute(
            sa.update(instances).where(instances.c.id.in_(ids[start : start + _BATCH])).values(values)
        )


def _merged(study: Attributes, recorded: Attributes, overlay: Attributes) -> Attributes:
    """A later object's value replaces an earlier one's, but only a correction can clear one."""
    stated = {tag: found for tag, found in recorded.items() if "Value" in found}
    return {tag: found for tag, found in (study | stated | overlay).items() if tag in levels.STUDY}


def _save(work: Transaction, study: int, attributes: Attributes) -> None:
    values = {**_STUDY_INDEX.row(attributes), "attributes": attributes}
    work.execute(sa.update(studies).where(studies.c.id == study).values(values))


def _version(record: Record) -> Version:
    return Version(record.id, record.attributes, record.overlay or {}, record.received_at, record.chosen_at)

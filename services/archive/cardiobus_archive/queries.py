"""C-FIND and QIDO-RS (PS3.4 C.4.1). Keys of the levels above are matched too, as in a relational query."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.dicom.attributes import Attributes, build, has, tag_of, text
from cardiobus.dicom.matching import BadKey, Index, key_condition, key_values, matches, projector
from cardiobus.errors import Refused
from cardiobus.messages.archive import ArchiveMatches, FindInArchive, QueryRoot
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_archive import counts, statuses
from cardiobus_archive.filing import STUDY_COLUMNS
from cardiobus_archive.levels import HELD, Level
from cardiobus_archive.records import SERVED, served_attributes
from cardiobus_archive.tables import instances, studies

Condition = sa.ColumnElement[bool]
Row = sa.Row[Any]

MAX_ANSWERS = 1000
# Rows that are read to match keys which have no column.
MAX_SCANNED = 20_000

_COLUMNS = STUDY_COLUMNS | {
    "SeriesInstanceUID": instances.c.series_instance_uid,
    "Modality": instances.c.modality,
    "SOPInstanceUID": instances.c.sop_instance_uid,
    "SOPClassUID": instances.c.sop_class_uid,
}
_INDEXES = {
    level: Index(
        {keyword: column for keyword, column in _COLUMNS.items() if tag_of(keyword) in held},
        spans={"StudyDate": "StudyTime"},
    )
    for level, held in HELD.items()
}
_IN_STUDY = {"ModalitiesInStudy": ("CS", "modality"), "SOPClassesInStudy": ("UI", "sop_class_uid")}
# A study query has no such keys in the standard. Callers send them, and ignoring one would list strangers.
_MODALITY_OR_CLASS = {"Modality": ("CS", "modality"), "SOPClassUID": ("UI", "sop_class_uid")}
_UIDS_BELOW = {"SeriesInstanceUID": "series_instance_uid", "SOPInstanceUID": "sop_instance_uid"}
_NARROW_KEYS = ("PatientID", "PatientName", "AccessionNumber", "StudyID", "PatientBirthDate")
_UIDS = ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID")
_SCAN_ROWS = 2000

# Aliases are costly to make, so each is made once.
_member = instances.alias("member")
_other_study = studies.alias("other")
# A series is answered by its newest object, and a patient by their newest study.
_LAST_OF_SERIES = ~sa.exists().where(
    _member.c.study == instances.c.study,
    _member.c.series_instance_uid == instances.c.series_instance_uid,
    _member.c.id > instances.c.id,
)
_LAST_OF_PATIENT = ~sa.exists().where(counts.same_patient(_other_study), _other_study.c.id > studies.c.id)
_STUDIES = sa.select(studies.c.id.label("study"), studies.c.attributes.label("study_attributes"))
_OBJECTS = SERVED.add_columns(studies.c.attributes.label("study_attributes"))
_SOURCES: dict[Level, sa.Select[Any]] = {
    Level.PATIENT: _STUDIES.where(_LAST_OF_PATIENT),
    Level.STUDY: _STUDIES,
    Level.SERIES: _OBJECTS.where(_LAST_OF_SERIES),
    Level.IMAGE: _OBJECTS,
}


def find(request: FindInArchive, work: UnitOfWork) -> ArchiveMatches:
    identifier, level = request.identifier, _level(request)
    limit = min(request.limit, MAX_ANSWERS)
    try:
        statement = _SOURCES[level].where(*conditions(level, identifier, work))
        if level in (Level.SERIES, Level.IMAGE) and not _is_narrow(identifier):
            # Always true. It has SQLite walk the date index where it would sort every object.
            statement = statement.where(studies.c.date >= "")
        statement = statement.order_by(*order(level, identifier))
        # A key that the index does not hold is unsupported, which means ignored (PS3.4 C.2.2.1.3).
        rest = {tag: key for tag, key in _INDEXES[level].rest(identifier).items() if tag in HELD[level]}
    except BadKey as error:
        raise Refused(str(error), status=statuses.DOES_NOT_MATCH) from None
    if rest:
        kept = (row for row in _scan(work, statement) if matches(rest, _dataset(level, row)))
        rows: Sequence[Row] = list(islice(kept, request.offset, request.offset + limit + 1))
    else:
        rows = work.all(statement.offset(request.offset).limit(limit + 1))
    page = rows[:limit]
    owners = [row.study_attributes for row in page]
    return ArchiveMatches(
        answers=_answers(work, level, request, page),
        patients=list(dict.fromkeys(map(PatientKey.of, owners))),
        study_uids=[]
        if level is Level.PATIENT
        else list(dict.fromkeys(text(owner, "StudyInstanceUID") for owner in owners)),
        more=len(rows) > limit,
    )


def conditions(level: Level, identifier: Attributes, work: UnitOfWork) -> list[Condition]:
    found = list(_INDEXES[level].conditions(identifier, work.settings.zone).values())
    for keyword, (vr, column) in (_IN_STUDY | (_MODALITY_OR_CLASS if level is Level.STUDY else {})).items():
        if level is not Level.PATIENT and (wanted := key_values(identifier, keyword)):
            holds = key_condition(vr, wanted, _member.c[column])
            found.append(sa.exists().where(_member.c.study == studies.c.id, holds))
    for keyword, column in _UIDS_BELOW.items():
        if level is Level.STUDY and (wanted := key_values(identifier, keyword)):
            holding = sa.select(_member.c.study).where(key_condition("UI", wanted, _member.c[column]))
            found.append(studies.c.id.in_(holding))
    return found


def order(level: Level, identifier: Attributes) -> list[sa.ColumnElement[Any]]:
    """Studies newest first; within a study, objects in the order received."""
    date: sa.ColumnElement[Any] = studies.c.date
    if _is_narrow(identifier):
        # Or the database may walk the whole date index to save sorting a handful of rows.
        date = date + ""
    newest: list[sa.ColumnElement[Any]] = [date.desc(), studies.c.time.desc(), studies.c.id.desc()]
    return newest if level in (Level.PATIENT, Level.STUDY) else [*newest, instances.c.id]


def _is_narrow(identifier: Attributes) -> bool:
    return any(key_values(identifier, keyword) for keyword in (*_NARROW_KEYS, *_UIDS))


def _level(request: FindInArchive) -> Level:
    allowed = [level for level in Level if level is not Level.PATIENT or request.root is QueryRoot.PATIENT]
    given = text(request.identifier, "QueryRetrieveLevel").strip().upper()
    if given not in allowed:
        raise Refused(f"QueryRetrieveLevel must be {', '.join(allowed)}", status=statuses.DOES_NOT_MATCH)
    return Level(given)


def _scan(work: Transaction, statement: sa.Select[Any]) -> Iterator[Row]:
    for offset in range(0, MAX_SCANNED, _SCAN_ROWS):
        rows = work.all(statement.offset(offset).limit(_SCAN_ROWS))
        yield from rows
        if len(rows) < _SCAN_ROWS:
            return
    raise Refused("Too much to search: add a patient, date or UID key", status=statuses.OUT_OF_RESOURCES)


def _dataset(level: Level, row: Row) -> Attributes:
    dataset: Attributes = row.study_attributes
    if level is Level.STUDY:
        return dataset
    if level is not Level.PATIENT:
        dataset = served_attributes(row) | dataset
    return {tag: found for tag, found in dataset.items() if tag in HELD[level]}


def _answers(work: UnitOfWork, level: Level, request: FindInArchive, rows: Sequence[Row]) -> list[Attributes]:
    identifier = request.identifier
    project = projector(identifier)
    always = build(QueryRetrieveLevel=level.value)
    if has(identifier, "RetrieveAETitle"):
        always |= build(RetrieveAETitle=work.settings.dicom.ae_title)
    worked_out = counts.attributes_for(work, level, identifier, rows)
    found = (_dataset(level, row) | more for row, more in zip(rows, worked_out, strict=True))
    return [project(match) | (match if request.all_attributes else {}) | always for match in found]

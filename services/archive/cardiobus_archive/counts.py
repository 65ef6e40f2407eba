"""What is counted and not stored: related studies, series and objects, modalities, availability."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.dicom.attributes import Attributes, build, tag_of
from cardiobus_archive.levels import Level
from cardiobus_archive.tables import instances, studies

_OF_PATIENT = frozenset(
    tag_of(f"NumberOfPatientRelated{what}") for what in ("Studies", "Series", "Instances")
)
_OF_STUDY = frozenset(
    map(
        tag_of,
        (
            "NumberOfStudyRelatedSeries",
            "NumberOfStudyRelatedInstances",
            "NumberOfSeriesRelatedInstances",
            "ModalitiesInStudy",
            "SOPClassesInStudy",
            "InstanceAvailability",
        ),
    )
)
_GROUPS = (
    instances.c.study,
    instances.c.series_instance_uid,
    instances.c.modality,
    instances.c.sop_class_uid,
    instances.c.online,
)
_TALLY = (
    sa.select(*_GROUPS, sa.func.count().label("objects"), sa.func.sum(instances.c.size).label("size"))
    .where(instances.c.study.in_(sa.bindparam("studies", expanding=True)))
    .group_by(*_GROUPS)
)


def same_patient(other: sa.FromClause) -> sa.ColumnElement[bool]:
    return sa.and_(
        other.c.patient_id == studies.c.patient_id,
        other.c.issuer == studies.c.issuer,
        # Those without an ID are not all one patient.
        sa.or_(studies.c.patient_id != "", other.c.name == studies.c.name),
    )


_sibling = studies.alias("sibling")
_PATIENT_TALLY = (
    sa.select(
        studies.c.id,
        sa.func.count(sa.distinct(_sibling.c.id)).label("studies"),
        sa.func.count(sa.distinct(instances.c.series_instance_uid)).label("series"),
        sa.func.count().label("objects"),
    )
    .join_from(studies, _sibling, same_patient(_sibling))
    .join(instances, instances.c.study == _sibling.c.id)
    .where(studies.c.id.in_(sa.bindparam("studies", expanding=True)))
    .group_by(studies.c.id)
)


@dataclass
class Tally:
    """The objects of one study."""

    series: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    modalities: set[str] = field(default_factory=set)
    classes: set[str] = field(default_factory=set)
    # The series that have a purged object.
    nearline: set[str] = field(default_factory=set)
    size: int = 0

    @property
    def objects(self) -> int:
        return sum(self.series.values())


def tallies(work: Transaction, study_ids: Collection[int]) -> dict[int, Tally]:
    found: dict[int, Tally] = defaultdict(Tally)
    for group in work.all(_TALLY, {"studies": list(study_ids)}) if study_ids else ():
        tally = found[group.study]
        tally.series[group.series_instance_uid] += group.objects
        tally.modalities |= {group.modality} - {""}
        tally.classes.add(group.sop_class_uid)
        tally.size += int(group.size)
        if not group.online:
            tally.nearline.add(group.series_instance_uid)
    return found


def attributes_for(
    work: Transaction, level: Level, identifier: Attributes, rows: Sequence[sa.Row[Any]]
) -> list[Attributes]:
    """For each match, the worked-out attributes. Only what the identifier asks for is counted."""
    study_ids = {row.study for row in rows}
    of_patient = _patient_counts(work, study_ids) if rows and _OF_PATIENT & identifier.keys() else {}
    of_study = (
        tallies(work, study_ids) if level is not Level.PATIENT and _OF_STUDY & identifier.keys() else {}
    )
    return [
        of_patient.get(row.study, {}) | _below_patient(level, row, of_study.get(row.study)) for row in rows
    ]


def _patient_counts(work: Transaction, study_ids: Collection[int]) -> dict[int, Attributes]:
    return {
        row.id: build(
            NumberOfPatientRelatedStudies=row.studies,
            NumberOfPatientRelatedSeries=row.series,
            NumberOfPatientRelatedInstances=row.objects,
        )
        for row in work.all(_PATIENT_TALLY, {"studies": list(study_ids)})
    }


def _below_patient(level: Level, row: sa.Row[Any], tally: Tally | None) -> Attributes:
    found = build(AvailableTransferSyntaxUID=row.transfer_syntax) if level is Level.IMAGE else {}
    if tally is None:
        return found
    online = not tally.nearline
    if level is not Level.STUDY:
        found |= build(NumberOfSeriesRelatedInstances=tally.series[row.series_instance_uid])
        online = row.online if level is Level.IMAGE else row.series_instance_uid not in tally.nearline
    return found | build(
        NumberOfStudyRelatedSeries=len(tally.series),
        NumberOfStudyRelatedInstances=tally.objects,
        ModalitiesInStudy=sorted(tally.modalities),
        SOPClassesInStudy=sorted(tally.classes),
        InstanceAvailability="ONLINE" if online else "NEARLINE",
    )

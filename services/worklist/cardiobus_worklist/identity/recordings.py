"""Loading and saving recordings: what devices recorded under one Study UID for one patient ID."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Prepared, Transaction
from cardiobus.dicom.attributes import Attributes, build, pick, text
from cardiobus.dicom.matching import text_key
from cardiobus.messages.parties import PatientKey
from cardiobus_worklist import entries
from cardiobus_worklist.tables import performed, recordings

# What is kept of the first object or step, to describe the study and to share it in a room.
_KEPT = (
    *entries.DEMOGRAPHICS,
    "PatientSize",
    "PatientWeight",
    "AccessionNumber",
    "StudyID",
    "StudyDate",
    "StudyTime",
    "StudyDescription",
    "Modality",
    "RequestAttributesSequence",
)
_MOST_VARIANTS = 20

_OF_STUDY = Prepared(
    sa.select(recordings).where(recordings.c.study_uid == sa.bindparam("uid")).order_by(recordings.c.id)
)
_INSERT = Prepared(recordings.insert().returning(recordings.c.id))
_UPDATE = Prepared(recordings.update().where(recordings.c.id == sa.bindparam("row")))


@dataclass
class Recording:
    device: str
    # As recorded, with the Study UID and the patient's ID and issuer.
    attributes: Attributes
    variants: list[Attributes] = field(default_factory=list)
    named: int | None = None
    patient: int | None = None
    order_id: int | None = None
    # Whether it finishes its scheduled step where no performed step says so.
    completes: bool = False
    # Whether it is in doubt that this is the patient whom it names.
    disputed: bool = False
    objects: int = 0
    version: int = 0
    overlay: Attributes = field(default_factory=dict)
    owner: Attributes = field(default_factory=dict)
    seen_at: datetime = field(default_factory=clock.now)
    # 0 until it is saved.
    row: int = 0

    @property
    def study_uid(self) -> str:
        return text(self.attributes, "StudyInstanceUID")

    @property
    def key(self) -> PatientKey:
        return PatientKey.of(self.attributes)

    @property
    def corrected(self) -> Attributes:
        return self.attributes | self.owner | self.overlay

    def notice(self, recorded: Attributes) -> bool:
        """Take note of one more object's or step's idea of the patient. Gives whether it is a new one."""
        variant = entries.filled(entries.demographics(recorded))
        if variant in self.variants:
            return False
        self.variants = [*self.variants[: _MOST_VARIANTS - 1], variant]
        return True


class Extent(NamedTuple):
    """How much a recording holds."""

    variants: int
    objects: int
    steps: int


_STORED = [name for name in Recording.__dataclass_fields__ if name != "row"]


def of_row(row: sa.Row[Any]) -> Recording:
    return Recording(**{name: getattr(row, name) for name in _STORED}, row=row.id)


def of_study(work: Transaction, study_uid: str) -> list[Recording]:
    return [of_row(row) for row in work.all(_OF_STUDY, {"uid": text_key(study_uid)})]


def where(work: Transaction, condition: sa.ColumnElement[bool]) -> list[Recording]:
    return [of_row(row) for row in work.all(sa.select(recordings).where(condition).order_by(recordings.c.id))]


def load(work: Transaction, row: int) -> Recording:
    return where(work, recordings.c.id == row)[0]


def find_or_begin(
    work: Transaction, study_uid: str, key: PatientKey, device: str, given: Attributes
) -> Recording:
    for recording in of_study(work, study_uid):
        if (text_key(recording.key.id), text_key(recording.key.issuer)) == (
            text_key(key.id),
            text_key(key.issuer),
        ):
            return recording
    owner = entries.key_attributes(key)
    return Recording(device, pick(given, _KEPT) | owner | build(StudyInstanceUID=study_uid), owner=owner)


def extent(work: Transaction, recording: Recording) -> Extent:
    steps = sa.select(sa.func.count()).where(performed.c.recording == recording.row)
    return Extent(len(recording.variants), recording.objects, work.scalar(steps))


def save(work: Transaction, recording: Recording) -> None:
    values = {name: getattr(recording, name) for name in _STORED}
    if recording.row:
        work.write(_UPDATE, values | {"row": recording.row})
        return
    key = recording.key
    names = {"study_uid": recording.study_uid, "patient_id": key.id, "issuer": key.issuer}
    recording.row = work.scalar(_INSERT, values | {name: text_key(value) for name, value in names.items()})

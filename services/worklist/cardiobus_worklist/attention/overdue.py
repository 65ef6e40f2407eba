"""Steps that were never finished, and objects that a step promised and that never came."""

from datetime import timedelta
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.messages.attention import AttentionKind
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries
from cardiobus_worklist.attention import items
from cardiobus_worklist.identity import recordings
from cardiobus_worklist.tables import objects, performed, take_turn

_BATCH = 100
_UIDS_A_QUERY = 5000


class Awaited(StrEnum):
    END = "end"
    OBJECTS = "objects"
    # Already on the list; looked at again when one more of its study's objects arrives.
    LATE_OBJECTS = "late-objects"


_LATE = sa.select(performed).where(performed.c.awaited == Awaited.LATE_OBJECTS)
_LATE_IN_RECORDING = _LATE.where(performed.c.recording == sa.bindparam("row"))


def check(work: UnitOfWork) -> None:
    settings, now = work.settings.worklist, clock.now()
    patience = {
        Awaited.END: timedelta(hours=settings.unfinished_step_hours),
        Awaited.OBJECTS: timedelta(minutes=settings.missing_objects_minutes),
    }
    for awaited, time in patience.items():
        due = sa.select(performed).where(performed.c.awaited == awaited, performed.c.since < now - time)
        while work.first(due.limit(1)):
            take_turn(work)
            for step in work.all(due.limit(_BATCH)):
                (_report_unfinished if awaited is Awaited.END else _look_for_objects)(work, step)
            work.commit()


def object_arrived(work: UnitOfWork, recording: int) -> None:
    for step in work.all(_LATE_IN_RECORDING, {"row": recording}):
        _look_for_objects(work, step)


def _report_unfinished(work: UnitOfWork, step: sa.Row[Any]) -> None:
    started = step.started_at.astimezone(work.settings.zone)
    _put(
        work, AttentionKind.UNFINISHED_STEP, step, f"began at {started:%Y-%m-%d %H:%M} and was never finished"
    )
    _await(work, step, None)


def _look_for_objects(work: UnitOfWork, step: sa.Row[Any]) -> None:
    missing = set(step.promised)
    for start in range(0, len(step.promised), _UIDS_A_QUERY):
        among = objects.c.instance_uid.in_(step.promised[start : start + _UIDS_A_QUERY])
        missing -= {row.instance_uid for row in work.all(sa.select(objects).where(among))}
    if missing:
        problem = f"names {len(step.promised)} objects, of which {len(missing)} never came. Send them again"
        _put(work, AttentionKind.MISSING_OBJECTS, step, problem)
    else:
        items.settle(work, AttentionKind.MISSING_OBJECTS, step.instance_uid)
    _await(work, step, Awaited.LATE_OBJECTS if missing else None)


def _put(work: UnitOfWork, kind: AttentionKind, step: sa.Row[Any], problem: str) -> None:
    recording = recordings.load(work, step.recording)
    summary = f"The step of {entries.label(recording.corrected)} on {step.device} {problem}."
    patient = PatientKey.of(recording.corrected)
    items.put(work, kind, step.instance_uid, summary, patient, recording.study_uid, recording.row)


def _await(work: UnitOfWork, step: sa.Row[Any], awaited: Awaited | None) -> None:
    this = (performed.c.instance_uid == step.instance_uid) & (performed.c.recording == step.recording)
    work.execute(performed.update().where(this), {"awaited": awaited})

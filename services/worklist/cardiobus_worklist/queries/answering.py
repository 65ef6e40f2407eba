"""One page of answers to a query."""

import json
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json

from cardiobus.dicom.attributes import Attributes, build, first_item, has, text
from cardiobus.dicom.matching import matches, projector
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.worklist import FindWorklist, WorklistMatches
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, indexes, rooms
from cardiobus_worklist.queries.question import Question, Search, refusing_bad_keys
from cardiobus_worklist.queries.schedule import EARLIEST_FIRST, Schedule
from cardiobus_worklist.tables import patients

PAGE_ROWS = 500
# Well below what the broker carries in one message.
PAGE_BYTES = 8 * 1024 * 1024

_BY_NAME = (patients.c.name, patients.c.id)

Found = tuple[list[Attributes], str]


def find(request: FindWorklist, work: UnitOfWork) -> WorklistMatches:
    with refusing_bad_keys():
        question = Question(request.caller.ae_title, request.identifier, work.settings)
        if question.search is Search.ROOM and question.device.room:
            rooms.catch_up(work, question.device.room)
        found, cursor = search(question, work, request.after)
    while len(found) > 1 and len(to_json(found)) > PAGE_BYTES:
        found, cursor = search(question, work, request.after, size=len(found) // 2)
    project = projector(request.identifier)
    ours: Attributes = {}
    if has(request.identifier, "TimezoneOffsetFromUTC"):
        ours = build(TimezoneOffsetFromUTC=f"{datetime.now(question.zone):%z}")
    keys = {(text(entry, "PatientID"), text(entry, "IssuerOfPatientID")): None for entry in found}
    return WorklistMatches.model_construct(
        answers=[project(question.styled(entry)) | ours for entry in found],
        patients=[PatientKey(id=patient_id, issuer=issuer) for patient_id, issuer in keys],
        study_uids=list({uid: None for entry in found if (uid := text(entry, "StudyInstanceUID"))}),
        next=cursor,
    )


def search(question: Question, work: UnitOfWork, after: str = "", size: int = PAGE_ROWS) -> Found:
    """Whole worklist items, and where to go on from."""
    if question.search is Search.ROOM:
        entry = in_room(question, work)
        return [entry] if entry and not shut_out_by(question, entry) else [], ""
    if question.search is Search.PATIENTS:
        rows, cursor = _page(work, select_patients(question), _BY_NAME, after, size)
        found = [patient_entry(row) for row in rows]
        rest = indexes.ADMISSION.rest(indexes.PATIENT.rest(question.keys))
    else:
        schedule = Schedule(question)
        rows, cursor = _page(work, schedule.select(), EARLIEST_FIRST, after, size)
        found, rest = schedule.entries(rows), schedule.rest
    return [entry for entry in found if matches(rest, entry)] if rest else found, cursor


def in_room(question: Question, work: UnitOfWork) -> Attributes | None:
    procedure = rooms.current(work, question.device.room, question.device.modality)
    if not procedure:
        return None
    entry = question.as_shared(*procedure)
    if shut_out_by(question, entry) and (since := rooms.current_since(work, question.device.room)):
        # A case that was put off is still today's to a device that asks for today, as on Mac-Lab.
        begun = since.astimezone(question.zone)
        step = first_item(entry, "ScheduledProcedureStepSequence") | build(
            ScheduledProcedureStepStartDate=f"{begun:%Y%m%d}",
            ScheduledProcedureStepStartTime=f"{begun:%H%M%S}",
        )
        if not shut_out_by(question, as_begun := entry | build(ScheduledProcedureStepSequence=[step])):
            return as_begun
    return entry


def shut_out_by(question: Question, entry: Attributes) -> list[str]:
    """The tags of the keys that an item does not meet."""
    step = first_item(entry, "ScheduledProcedureStepSequence")
    forms = (entry, question.styled(entry))
    tags = [tag for tag, key in question.keys.items() if not any(matches({tag: key}, form) for form in forms)]
    return tags + indexes.STEP.unmet(question.timed_step_keys, step, question.zone)


def select_patients(question: Question, but: str = "") -> sa.Select[Any]:
    conditions = indexes.PATIENT.conditions(question.keys) | indexes.ADMISSION.conditions(question.keys)
    wanted = [condition for keyword, condition in conditions.items() if keyword != but]
    query = sa.select(*_BY_NAME, patients.c.attributes, patients.c.visit)
    return query.where(patients.c.registered, patients.c.merged_into.is_(None), *wanted)


def patient_entry(row: sa.Row[Any]) -> Attributes:
    return entries.entry(row.attributes, row.visit | row.attributes, [])


def _page(
    work: UnitOfWork, query: sa.Select[Any], order: tuple[sa.Column[Any], ...], after: str, size: int
) -> tuple[list[sa.Row[Any]], str]:
    """The query's first columns are those of `order`; the cursor is their value in the page's last row."""
    if after:
        last = [
            sa.literal(value, column.type) for value, column in zip(json.loads(after), order, strict=True)
        ]
        query = query.where(sa.tuple_(*order) > sa.tuple_(*last))
    rows = list(work.all(query.order_by(*order).limit(size)))
    return rows, json.dumps(rows[-1][: len(order)]) if len(rows) == size else ""

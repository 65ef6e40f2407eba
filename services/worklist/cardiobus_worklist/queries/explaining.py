"""Why a query finds what it finds: which key shuts out which near misses."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from itertools import combinations
from typing import Any

import sqlalchemy as sa
from pydicom.datadict import dictionary_description, keyword_for_tag, tag_for_keyword

from cardiobus.dicom.attributes import Attributes, first_item, tag_of, text
from cardiobus.dicom.matching import date_key, matches
from cardiobus.messages.worklist import ExplainQuery, Explanation, NearMiss
from cardiobus.service import UnitOfWork
from cardiobus.settings.devices import WorklistMode
from cardiobus_worklist import entries
from cardiobus_worklist.queries import answering
from cardiobus_worklist.queries.question import STATION, Question, Search, refusing_bad_keys
from cardiobus_worklist.queries.schedule import EARLIEST_FIRST, STATUS, Schedule
from cardiobus_worklist.tables import steps

_DATE = "ScheduledProcedureStepStartDate"
_TIME = "ScheduledProcedureStepStartTime"
# How many rows are read to say what the near misses have instead, and how many values are named.
_SAMPLE = 200
_NAMED = 3
_MOST_PAIRED_KEYS = 6
_MOST_PAGES = 40
_INSTEAD = {
    STATION: "for station {}",
    "Modality": "for modality {}",
    _DATE: "scheduled {}",
    STATUS: "{}",
    "PatientID": "for patient ID {}",
    "PatientName": "for {}",
}


def explain(request: ExplainQuery, work: UnitOfWork) -> Explanation:
    with refusing_bad_keys():
        question = Question(request.device, request.identifier, work.settings)
        explainer = {Search.ROOM: _room, Search.PATIENTS: _patients, Search.SCHEDULE: _schedule}[
            question.search
        ]
        count, summary, misses = explainer(question, work)
    keys = {_keyword(tag): _asked(keys, tag) for keys in (question.keys, question.step_keys) for tag in keys}
    return Explanation(search=question.search, keys=keys, matches=count, summary=summary, near_misses=misses)


Explained = tuple[int, str, list[NearMiss]]


def _room(question: Question, work: UnitOfWork) -> Explained:
    room, entry = question.device.room, answering.in_room(question, work)
    if room is None:
        return 0, f"{question.title} asks for its room's patient, but has no `room` in the configuration.", []
    if entry is None:
        starter = "" if question.device.worklist is WorklistMode.ACTIVE_PATIENT else ", or start the recorder"
        return 0, f"Room {room} is empty. Call a patient into the room{starter}.", []
    summary = f"Room {room} holds {entries.label(entry)}"
    keywords = [_keyword(tag) for tag in answering.shut_out_by(question, entry)]
    if not keywords:
        return 1, f"{summary}.", []
    sentence = f"{summary}, but the query asks for another {' and '.join(map(_name, keywords))}."
    uids = [text(entry, "StudyInstanceUID")]
    return 0, sentence, [NearMiss(keys=keywords, count=1, sentence=sentence, study_uids=uids)]


def _patients(question: Question, work: UnitOfWork) -> Explained:
    count = _count_answers(question, work)
    misses = []
    for keyword in map(_keyword, question.keys if len(question.keys) > 1 and not count else ()):
        rows = work.all(answering.select_patients(question, but=keyword).limit(_SAMPLE))
        if rows:
            instead = _instead([keyword], list(map(answering.patient_entry, rows)), "")
            sentence = f"{_counted(len(rows), 'patient')} would match, but {instead}."
            misses.append(NearMiss(keys=[keyword], count=len(rows), sentence=sentence))
    return count, _summary(count, "patient", misses, "No registered patient matches these keys."), misses


def _schedule(question: Question, work: UnitOfWork) -> Explained:
    schedule = Schedule(question)
    today = f"{datetime.now(question.zone):%Y%m%d}"
    count = _count_answers(question, work) if schedule.rest else _count(work, schedule.select())

    def missed(size: int, among: list[str]) -> list[NearMiss]:
        tried = (_near_miss(question, schedule, work, list(but), today) for but in combinations(among, size))
        return [miss for miss in tried if miss]

    misses = missed(1, schedule.keywords) + _unindexed_misses(question, schedule, work, today)
    if not (count or misses):
        misses = missed(2, schedule.keywords[:_MOST_PAIRED_KEYS])
    # Orders for other days are nearly always there, and seldom the reason.
    misses.sort(key=lambda miss: (_DATE in miss.keys, STATION not in miss.keys, miss.count))
    offered = _count(work, schedule.select(but=set(schedule.keywords) - {STATUS})) if not count else 0
    nothing = (
        f"None of the {offered} steps on offer comes close." if offered else "No order is waiting at all."
    )
    return count, _summary(count, "scheduled step", misses, nothing), misses


def _near_miss(
    question: Question, schedule: Schedule, work: UnitOfWork, but: list[str], today: str
) -> NearMiss | None:
    query = schedule.select(but).where(*map(schedule.unmet, but))
    # Of those on other days, the coming ones say most.
    rows = work.all(query.order_by(steps.c.start_date < today, *EARLIEST_FIRST).limit(_SAMPLE))
    found = [entry for entry in schedule.entries(rows) if matches(schedule.rest, entry)]
    if not found:
        return None
    count = _count(work, query) if len(found) == _SAMPLE else len(found)
    return _miss(question, but, found, count, today)


def _unindexed_misses(question: Question, schedule: Schedule, work: UnitOfWork, today: str) -> list[NearMiss]:
    shut_out: dict[tuple[str, ...], list[Attributes]] = {}
    rows = work.all(schedule.select().order_by(*EARLIEST_FIRST).limit(_SAMPLE)) if schedule.rest else []
    for entry in schedule.entries(rows):
        if not matches(schedule.rest, entry):
            tags = [tag for tag in answering.shut_out_by(question, entry) if tag != tag_of(STATION)]
            shut_out.setdefault(tuple(map(_keyword, tags)), []).append(entry)
    return [_miss(question, list(keys), found, len(found), today) for keys, found in shut_out.items()]


def _miss(question: Question, but: list[str], found: list[Attributes], count: int, today: str) -> NearMiss:
    modality = "" if "Modality" in but else text(question.step_keys, "Modality")
    day = "" if _DATE in but else date_key(text(question.step_keys, _DATE))
    what = f"{_counted(count, f'{modality} order'.strip())} {_day(day, today)}".strip()
    uids = list(dict.fromkeys(text(entry, "StudyInstanceUID") for entry in found))
    sentence = f"{what}, but {_instead(but, found, today)}."
    return NearMiss(keys=but, count=count, sentence=sentence, study_uids=uids[:10])


def _instead(keywords: Iterable[str], found: list[Attributes], today: str) -> str:
    phrases = []
    for keyword in keywords:
        counted = Counter(_value(entry, keyword, today) for entry in found)
        named = list(counted)[:_NAMED] if keyword == _DATE else [v for v, _ in counted.most_common(_NAMED)]
        values = " or ".join(value or "none" for value in named) + (" and others" * (len(counted) > _NAMED))
        phrases.append(
            _INSTEAD[keyword].format(values) if keyword in _INSTEAD else f"with {_name(keyword)} {values}"
        )
    return " and ".join(phrases)


def _value(entry: Attributes, keyword: str, today: str) -> str:
    step = first_item(entry, "ScheduledProcedureStepSequence")
    if keyword == STATUS:
        return text(step, "ScheduledProcedureStepStatus").lower()
    if keyword == _DATE:
        time = text(step, _TIME).ljust(4, "0")
        day = _day(text(step, _DATE), today)
        return f"today at {time[:2]}:{time[2:4]}" if day == "today" else day
    value = _asked(step, tag_of(keyword)) or _asked(entry, tag_of(keyword))
    if keyword == "PatientName":
        return entries.last_first(value)
    return entries.iso_date(value) if keyword.endswith("Date") else value


def _asked(dataset: Attributes, tag: str) -> str:
    if dataset.get(tag, {}).get("vr") == "SQ":
        item = first_item(dataset, tag)
        return ", ".join(filter(None, (_asked(item, inner) for inner in item)))
    return text(dataset, tag).replace("\\", " or ")


def _summary(count: int, noun: str, misses: list[NearMiss], nothing: str) -> str:
    if count:
        return f"The query finds {_counted(count, noun)}."
    return f"The query finds nothing. {misses[0].sentence if misses else nothing}"


def _count(work: UnitOfWork, query: sa.Select[Any]) -> int:
    return int(work.scalar(query.with_only_columns(sa.func.count())))


def _count_answers(question: Question, work: UnitOfWork) -> int:
    """Among the first `_MOST_PAGES` pages of rows."""
    count, cursor = 0, ""
    for _ in range(_MOST_PAGES):
        found, cursor = answering.search(question, work, cursor)
        count += len(found)
        if not cursor:
            break
    return count


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _day(day: str, today: str) -> str:
    return day and ("today" if day == today else f"on {entries.iso_date(day)}")


def _keyword(tag: str) -> str:
    return keyword_for_tag(int(tag, 16)) or tag


def _name(keyword: str) -> str:
    tag = tag_for_keyword(keyword)
    return dictionary_description(tag) if tag else keyword

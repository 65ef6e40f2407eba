"""Looking at the log of messages."""

import re

import sqlalchemy as sa

from cardiobus.database.work import UnitOfWork
from cardiobus.dicom.matching import text_key
from cardiobus.hl7 import charsets
from cardiobus.hl7.errors import Hl7Error
from cardiobus.messages.base import Page
from cardiobus.messages.hl7 import Hl7Detail, Hl7Entry, ListHl7Messages, ShowHl7Message
from cardiobus_worklist.feed import log
from cardiobus_worklist.feed.tables import messages, subjects

_LONGEST_SEGMENT = 4000
_LONGEST_TEXT = 200_000
_LONGEST_SEARCH = 250


def list_messages(request: ListHl7Messages, work: UnitOfWork) -> Page[Hl7Entry]:
    conditions = _conditions(request)
    page = sa.select(messages).where(*conditions).order_by(messages.c.id.desc())
    return Page[Hl7Entry](
        items=[log.entry(row) for row in work.all(page.limit(request.limit).offset(request.offset))],
        total=work.scalar(sa.select(sa.func.count()).select_from(messages).where(*conditions)),
    )


def show_message(request: ShowHl7Message, work: UnitOfWork) -> Hl7Detail:
    row = log.load(work, request.id)
    data = log.content(work, row.id)
    try:
        text, _ = charsets.decode(data, work.settings.hl7.codec_of(row.sender))
    except Hl7Error:
        text = data.decode("latin-1")
    lines = re.sub(r"[\r\n]+", "\n", text).strip("\n").split("\n", _LONGEST_TEXT)
    shown = _cut("\n".join(_cut(line, _LONGEST_SEGMENT) for line in lines), _LONGEST_TEXT)
    return Hl7Detail(**dict(log.entry(row)), text=shown, size=len(data))


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[:longest]} [{len(text) - longest} more characters]"


def _conditions(request: ListHl7Messages) -> list[sa.ColumnElement[bool]]:
    conditions = []
    if request.outcome:
        conditions.append(messages.c.outcome == request.outcome)
    if request.patient_id:
        issued = [] if request.issuer is None else [subjects.c.issuer == text_key(request.issuer)]
        conditions.append(_about(subjects.c.patient_id == text_key(request.patient_id), *issued))
    if request.study_instance_uid:
        conditions.append(_about(subjects.c.study_uid == text_key(request.study_instance_uid)))
    if search := (request.search or "").strip()[:_LONGEST_SEARCH]:
        columns = (messages.c.control_id, messages.c.type, messages.c.sender, messages.c.reason)
        anywhere = (column.icontains(search, autoescape=True) for column in columns)
        conditions.append(sa.or_(_about(subjects.c.patient_id == text_key(search)), *anywhere))
    return conditions


def _about(*conditions: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return messages.c.id.in_(sa.select(subjects.c.message).where(*conditions))

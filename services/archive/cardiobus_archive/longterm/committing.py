"""Storage commitment as its user: asking a PACS, and taking its report (PS3.4 J.3)."""

from collections.abc import Sequence
from datetime import timedelta

from pydicom.uid import generate_uid

from cardiobus import clock
from cardiobus.dicom.attributes import Attributes, build, items, text
from cardiobus.messages.longterm import CopyState, Movement, RecordPeerCommitment
from cardiobus.messages.peers import AskCommitment
from cardiobus.service import UnitOfWork
from cardiobus_archive.longterm import copying
from cardiobus_archive.longterm.copying import COPIED
from cardiobus_archive.longterm.tables import copies, questions
from cardiobus_archive.records import Record, instance_of
from cardiobus_archive.tables import instances

# A report later than this is ignored; by then the question has been put again.
_QUESTION_LASTS = timedelta(days=2)


def ask(work: UnitOfWork, title: str, batch: Sequence[Record]) -> None:
    transaction_uid, now = str(generate_uid(prefix=None)), clock.now()
    question = {"transaction_uid": transaction_uid, "destination": title, "asked_at": now}
    expired = questions.c.receipt.in_([r.id for r in batch]), questions.c.asked_at < now - _QUESTION_LASTS
    work.execute(questions.delete().where(*expired))
    work.execute(questions.insert(), [question | {"receipt": record.id} for record in batch])
    wait = timedelta(seconds=work.settings.longterm.report_wait_seconds)
    for state, last_error in ((CopyState.SENT, ""), (CopyState.ASKED, "No commitment report has come")):
        records = [record for record in batch if record.state == state]
        copying.update(work, records, title, state=CopyState.ASKED, due_at=now + wait, last_error=last_error)
    # The report may overtake the answer to the request.
    work.commit()
    information = build(TransactionUID=transaction_uid, ReferencedSOPSequence=[*map(_reference, batch)])
    work.bus.request(AskCommitment(device=title, information=information))


def record_report(request: RecordPeerCommitment, work: UnitOfWork) -> None:
    """The Transaction UID shows who speaks: a PACS may report from another title than it is called by."""
    information = request.information
    this = questions.c.transaction_uid == text(information, "TransactionUID")
    asked = work.all(questions.delete().where(this).returning(questions.c.receipt, questions.c.destination))
    if not asked:
        return
    title = asked[0].destination
    failed = _by_uid(information, "FailedSOPSequence")
    safe = _by_uid(information, "ReferencedSOPSequence").keys() - failed.keys()
    waiting = COPIED.where(copies.c.destination == title, copies.c.state == CopyState.ASKED)
    committed = []
    for record in work.all(waiting.where(instances.c.id.in_([row.receipt for row in asked]))):
        uid = instance_of(record).sop_instance_uid
        if uid in safe:
            committed.append(record)
        elif uid in failed:
            copying.send_again(work, record, f"It refused to commit, with reason {_reason(failed[uid])}")
    values = {"state": CopyState.COMMITTED, "due_at": None, "failures": 0, "last_error": ""}
    copying.update(work, committed, title, changed_at=clock.now(), **values)
    answered = questions.c.receipt.in_([record.id for record in committed]), questions.c.destination == title
    work.execute(questions.delete().where(*answered))
    copying.announce(work, Movement.COMMITTED, title, committed)


def _reference(record: Record) -> Attributes:
    instance = instance_of(record)
    return build(
        ReferencedSOPClassUID=instance.sop_class_uid, ReferencedSOPInstanceUID=instance.sop_instance_uid
    )


def _by_uid(information: Attributes, keyword: str) -> dict[str, Attributes]:
    return {text(item, "ReferencedSOPInstanceUID"): item for item in items(information, keyword)}


def _reason(item: Attributes) -> str:
    given = text(item, "FailureReason")
    return f"{int(given):04X}" if given.isdecimal() and len(given) < 6 else "unstated"

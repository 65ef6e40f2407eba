"""Sending what is queued to each PACS, and asking it to commit."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.outgoing import Outgoing
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.longterm import CopyState, Movement
from cardiobus.messages.peers import SendInstances
from cardiobus.service import Service, UnitOfWork
from cardiobus_archive.longterm import committing, copying, recalling
from cardiobus_archive.longterm.copying import COPIED, SCRATCH_FOLDER, Sent
from cardiobus_archive.longterm.leasing import lease
from cardiobus_archive.longterm.sameness import likeness_of
from cardiobus_archive.longterm.tables import copies, questions
from cardiobus_archive.records import KEPT, Record, instance_of
from cardiobus_archive.tables import instances

log = logging.getLogger(__name__)

_BATCH_OBJECTS = 50
_BATCH_BYTES = 256 << 20
_SLOWEST_BYTES_PER_SECOND = 500_000
_WARNING = 0xB
_NO_CONTEXT = 0x0122


class Forwarder:
    """The job of one process. The queue itself is in the table, so nothing depends on this surviving."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._failures: Counter[str] = Counter()
        self._resume_at: dict[str, float] = {}

    def forward(self, _work: UnitOfWork) -> None:
        titles = dict.fromkeys(rule.to for rule in self._service.settings.longterm.forward)
        while not self._service.stopping.is_set():
            # A batch for each in turn, so that one backlog does not starve the others.
            if not [title for title in titles if self._turn(title)]:
                return

    def _turn(self, title: str) -> bool:
        if time.monotonic() < self._resume_at.get(title, 0) or not self._due(title, *CopyState):
            return False
        with lease(self._service, f"forwarding to {title}") as held:
            return held and self._attempt(title)

    def _attempt(self, title: str) -> bool:
        batch: Sequence[Record] = []
        try:
            queued = self._due(title, CopyState.QUEUED)
            # After a failure one object goes alone: cheap if the PACS is away, and telling if it is not.
            if batch := queued[:1] if self._failures[title] else _within_size(queued):
                with self._service.work() as work:
                    _send(work, title, batch)
            if batch := self._due(title, CopyState.SENT, CopyState.ASKED):
                with self._service.work() as work:
                    committing.ask(work, title, batch)
        except (Unavailable, Refused) as fault:
            self._pause(title, batch, str(fault))
            return False
        self._failures[title] = 0
        return True

    def _due(self, title: str, *states: CopyState) -> Sequence[Record]:
        due = COPIED.where(copies.c.destination == title, copies.c.due_at <= clock.now(), instances.c.online)
        with self._service.work(read_only=True) as work:
            return work.all(
                due.where(copies.c.state.in_(states)).order_by(copies.c.due_at).limit(_BATCH_OBJECTS)
            )

    def _pause(self, title: str, batch: Sequence[Record], cause: str) -> None:
        self._failures[title] += 1
        if self._failures[title] == 1:
            log.warning("Forwarding to %s waits for it", title)
        seconds = clock.back_off(self._failures[title], self._service.settings.longterm.retry_seconds)
        self._resume_at[title] = time.monotonic() + seconds
        with self._service.work() as work:
            # To the back of the queue, in case it is these objects that bring the PACS down.
            unfinished = copies.c.state != CopyState.COMMITTED
            due_at = sa.case((unfinished, sa.literal(clock.now(), copies.c.due_at.type)))
            copying.update(work, batch, title, last_error=cause, due_at=due_at)


def _within_size(records: Sequence[Record]) -> Sequence[Record]:
    fitting = sum(total <= _BATCH_BYTES for total in accumulate(record.size for record in records))
    return records[: max(fitting, 1)]


def _send(work: UnitOfWork, title: str, batch: Sequence[Record]) -> None:
    _recall_earlier_versions(work, batch)
    prepared = {record.id: _prepare(work, record) for record in batch}
    sound = [record for record in batch if isinstance(prepared[record.id], Sent)]
    statuses = _store(work, title, sound) if sound else {}
    now, taken = clock.now(), []
    for record in batch:
        sent, status = prepared[record.id], statuses.get(instance_of(record).sop_instance_uid)
        if isinstance(sent, str):
            copying.send_again(work, record, sent)
        elif status is None or (status and status >> 12 != _WARNING):
            copying.send_again(work, record, _refusal(record, status))
        else:
            due_at = now if record.needs_commitment else None
            values = {"state": CopyState.SENT, "sent": sent.model_dump(mode="json"), "last_error": ""}
            copying.update(work, [record], title, due_at=due_at, changed_at=now, **values)
            taken.append(record)
    # A report on an earlier sending says nothing of this one.
    resent = questions.c.receipt.in_([record.id for record in taken]), questions.c.destination == title
    work.execute(questions.delete().where(*resent))
    copying.announce(work, Movement.FORWARDED, title, taken)


def _refusal(record: Record, status: int | None) -> str:
    if status == _NO_CONTEXT:
        return f"It does not take class {record.sop_class_uid} in syntax {record.transfer_syntax}"
    return "It gave no answer to the C-STORE" if status is None else f"The C-STORE failed with {status:04X}"


def _recall_earlier_versions(work: UnitOfWork, batch: Sequence[Record]) -> None:
    """A PACS keeps one object for each UID, so sending these may overwrite the only copy of a purged one."""
    same_uid = instances.c.sop_instance_uid.in_([record.sop_instance_uid for record in batch])
    purged = work.all(KEPT.where(same_uid, ~instances.c.online, instances.c.deletion.is_(None)))
    work.commit()
    if purged and (fault := recalling.fetch(work, purged)):
        raise fault


def _prepare(work: UnitOfWork, record: Record) -> Sent | str:
    """What we will need for a recall, or why the object cannot go. A damaged file must not pass for whole."""
    data_dir, instance = work.settings.data_dir, instance_of(record)
    try:
        if fault := copying.fault_of(data_dir, record):
            return f"Our own file is {fault}"
        item = Outgoing(data_dir / record.path, instance.overlay, instance.corrected_at)
        likeness = likeness_of(item, data_dir / SCRATCH_FOLDER)
    except MalformedObject as error:
        return f"Our own file cannot be read: {error}"
    except OSError as error:
        return f"Our own file cannot be read: {error.strerror}"
    return Sent(
        study_instance_uid=instance.study_instance_uid,
        series_instance_uid=instance.series_instance_uid,
        patient_id=instance.patient.id,
        likeness=likeness,
    )


def _store(work: UnitOfWork, title: str, records: Sequence[Record]) -> dict[str, int]:
    request = SendInstances(device=title, instances=[instance_of(record) for record in records])
    seconds = 90 + sum(record.size for record in records) / _SLOWEST_BYTES_PER_SECOND
    return work.bus.request(request, timeout=seconds).statuses

"""Fetching objects back from a PACS by Study Root C-MOVE, at the image level as Centricity DMS does."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.attributes import build
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.archive import Instances
from cardiobus.messages.longterm import CopyState, Counted, PrefetchStudy, RecallInstances, RecallStudy
from cardiobus.messages.orders import OrderChanged, OrderStatus
from cardiobus.messages.peers import MoveToUs
from cardiobus.service import UnitOfWork
from cardiobus_archive.longterm import arrivals, copying
from cardiobus_archive.longterm.copying import Sent
from cardiobus_archive.longterm.tables import copies
from cardiobus_archive.records import KEPT, SERVED, Record, instance_of
from cardiobus_archive.tables import instances, studies

log = logging.getLogger(__name__)

WANTED = timedelta(hours=1)
_BATCH = 200

_LATEST_STUDIES = (
    sa.select(
        studies.c.study_instance_uid,
        sa.exists().where(instances.c.study == studies.c.id, ~instances.c.online).label("purged"),
    )
    .where(studies.c.patient_id == sa.bindparam("id"), studies.c.issuer == sa.bindparam("issuer"))
    .order_by(studies.c.date.desc(), studies.c.time.desc())
)


def recall_instances(request: RecallInstances, work: UnitOfWork) -> Instances:
    """Raises `Unavailable` only if that leaves nothing to answer with."""
    keys = list(dict.fromkeys(map(text_key, request.sop_instance_uids)))
    online: list[Record] = []
    fault = None
    for start in range(0, len(keys), _BATCH):
        named = SERVED.where(instances.c.sop_instance_uid.in_(keys[start : start + _BATCH]))
        fault = fault or fetch(work, work.all(named.where(~instances.c.online)))
        online += work.all(named.where(instances.c.online))
    if fault and not online:
        raise fault
    return Instances(items=[instance_of(record) for record in online])


def recall_study(request: RecallStudy, work: UnitOfWork) -> Counted:
    uid = request.study_instance_uid
    if not work.first(sa.select(studies.c.id).where(studies.c.study_instance_uid == text_key(uid))):
        raise Refused(f"There is no study {uid}", Cause.NOT_FOUND)
    purged, left = _recall_study(work, uid)
    if left:
        reason = f"The PACS did not give back {left} of {len(purged)} objects as we sent them"
        raise Refused(reason, Cause.CONFLICT)
    return Counted(objects=len(purged), bytes=sum(record.size for record in purged))


def prefetch(event: OrderChanged, work: UnitOfWork) -> None:
    settings = work.settings.longterm
    if settings.forward and event.status in (OrderStatus.SCHEDULED, OrderStatus.STARTED):
        patient = {"id": text_key(event.patient.id), "issuer": text_key(event.patient.issuer)}
        for study in work.all(_LATEST_STUDIES.limit(settings.prefetch_studies), patient):
            if study.purged:
                work.send(PrefetchStudy(study_instance_uid=study.study_instance_uid), "prefetch")


def prefetch_study(command: PrefetchStudy, work: UnitOfWork) -> None:
    _recall_study(work, command.study_instance_uid)


def fetch(work: UnitOfWork, records: Sequence[Record]) -> Unavailable | None:
    """Replace these files with the PACS's, trying each that has them. Returns why a PACS was not reached."""
    fault = None
    for record in records:
        copying.restore_from_note(work, record)
    held = copies.c.receipt.in_([record.id for record in records]), copies.c.sent.is_not(None)
    work.execute(copies.update().where(*held).values(wanted_until=clock.now() + WANTED))
    sources = work.all(copies.select().where(*held).order_by(copies.c.state != CopyState.COMMITTED))
    for title in dict.fromkeys(source.destination for source in sources):
        sent = {s.receipt: Sent.model_validate(s.sent) for s in sources if s.destination == title}
        try:
            _move(work, title, sent, [record.path for record in records if record.id in sent])
        except Unavailable as error:
            fault = error
    work.commit()
    return fault


def read_back(work: UnitOfWork, title: str, records: Sequence[Record]) -> str:
    """Have the PACS send objects that we still hold; `returned_at` shows which came. Gives its fault."""
    sent = {record.id: Sent.model_validate(record.sent) for record in records}
    fault = ""
    for (study, series), group in _by_series(records, sent).items():
        try:
            _ask(work, title, study, series, group)
        except Refused as refusal:
            fault = refusal.reason
    return fault


def _move(work: UnitOfWork, title: str, sent: dict[int, Sent], paths: list[str]) -> None:
    # One that has come back is under a new path.
    for (study, series), records in _by_series(
        work.all(KEPT.where(instances.c.path.in_(paths))), sent
    ).items():
        try:
            _ask(work, title, study, series, records)
        except Refused as refusal:
            log.warning("%s refused a recall with status %04X", title, refusal.status or 0)
            summary = f"{title} did not give back an object that it holds for us: {refusal.reason}"
            copying.raise_attention(work, records[0], "recall-refused", study, summary)


def _by_series(records: Sequence[Record], sent: dict[int, Sent]) -> dict[tuple[str, str], list[Record]]:
    found: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        found[sent[record.id].study_instance_uid, sent[record.id].series_instance_uid].append(record)
    return found


def _ask(work: UnitOfWork, title: str, study: str, series: str, records: Sequence[Record]) -> None:
    identifier = build(
        QueryRetrieveLevel="IMAGE",
        StudyInstanceUID=study,
        SeriesInstanceUID=series,
        SOPInstanceUID=[instance_of(record).sop_instance_uid for record in records],
    )
    receipts, until = (
        [record.id for record in records],
        clock.now() + timedelta(seconds=MoveToUs.timeout_seconds),
    )
    copying.update(work, records, title, expected_until=until)
    work.commit()
    try:
        work.bus.request(MoveToUs(device=title, identifier=identifier))
    finally:
        ours = copies.c.receipt.in_(receipts), copies.c.expected_until == until
        work.execute(copies.update().where(*ours).values(expected_until=None))
        arrivals.settle(work, receipts)


def _recall_study(work: UnitOfWork, uid: str) -> tuple[Sequence[Record], int]:
    """What was purged, and how many of those still are."""
    found = SERVED.where(studies.c.study_instance_uid == text_key(uid), ~instances.c.online)
    purged = work.all(found)
    for start in range(0, len(purged), _BATCH):
        if (fault := fetch(work, purged[start : start + _BATCH])) and work.first(found):
            raise fault
    return purged, len(work.all(found))

"""Each room's one current procedure. An empty room offers nobody: the next patient is never guessed."""

import logging
import time
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Transaction
from cardiobus.dicom.attributes import first_item, text
from cardiobus.dicom.matching import text_key
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.base import Paging
from cardiobus.messages.orders import OrderStatus
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.peers import NotifyStep
from cardiobus.messages.steps import ListSteps, StepChanged, StepStatus, StepSummary
from cardiobus.messages.worklist import (
    AnnounceProcedure,
    CurrentProcedure,
    ListRooms,
    Room,
    RoomChanged,
    Rooms,
    SetRoom,
)
from cardiobus.service import UnitOfWork
from cardiobus.settings import Settings
from cardiobus.settings.devices import DeviceKind
from cardiobus_worklist import entries, sharing
from cardiobus_worklist.identity import recordings
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.orders import records
from cardiobus_worklist.orders.records import Order
from cardiobus_worklist.tables import performed, rooms, take_turn

log = logging.getLogger(__name__)

# The event type of PS3.4 F.9.2.
IN_PROGRESS = 1

# Together well within the time that a device waits.
_ASKING_SECONDS = 1.0
_CATCH_UP_SECONDS = 1.5
_CATCH_UP_POLL_SECONDS = 0.02


def current(work: UnitOfWork, room: str | None, modality: str | None = None) -> sharing.Procedure | None:
    row = _row(work, room) if room else None
    return sharing.procedure(work, row.order_id, row.recording, modality) if row else None


def current_since(work: UnitOfWork, room: str | None) -> datetime | None:
    row = _row(work, room) if room else None
    return row.set_at if row else None


def catch_up(work: UnitOfWork, room: str) -> None:
    """Wait until the room has followed its latest step. Before that it holds the previous patient."""
    kind, leaders = _leaders(work.settings, room)
    try:
        asked = [
            work.bus.begin(ListSteps(device=title, paging=Paging(limit=1)), timeout=_ASKING_SECONDS)
            for title in leaders
        ]
        latest = [step for answer in asked for step in answer().items]
    except Unavailable:
        # No step is taken meanwhile either, and a person can still call a patient in.
        return
    moving = [step for step in latest if step.finished_at or kind is DeviceKind.RECORDER]
    deadline = time.monotonic() + _CATCH_UP_SECONDS
    while any(_is_still_to_follow(work, room, step) for step in moving):
        if time.monotonic() > deadline:
            raise Unavailable("The room's procedure is changing; ask again")
        work.commit()
        time.sleep(_CATCH_UP_POLL_SECONDS)


def _is_still_to_follow(work: UnitOfWork, room: str, step: StepSummary) -> bool:
    since = current_since(work, room)
    if since and since > (step.finished_at or step.started_at):
        return False
    seen = sa.select(performed.c.status).where(performed.c.instance_uid == text_key(step.instance_uid))
    return work.scalar(seen.limit(1)) not in (step.status, StepStatus.COMPLETED, StepStatus.DISCONTINUED)


def list_rooms(_: ListRooms, work: UnitOfWork) -> Rooms:
    return Rooms(items=[_view(work, name) for name in _names(work.settings)])


def set_room(request: SetRoom, work: UnitOfWork) -> Room:
    room, uid = request.room, request.study_instance_uid
    if room not in (names := _names(work.settings)):
        known = f"The rooms are {', '.join(names)}." if names else "Give a device a `room` to make one."
        raise Refused(f"There is no room {room[:80]!r}. {known}", Cause.NOT_FOUND)
    take_turn(work)
    now = current(work, room)
    if uid is None:
        _occupy(work, room, None, None, request.by, clock.now())
    elif not (now and now.study_uid == uid):
        version = _occupy(work, room, *_called(work, uid), request.by, clock.now())
        # Where there is a recorder, the procedure starts when the recorder says so.
        if _leaders(work.settings, room)[0] is not DeviceKind.RECORDER:
            _announce(work, room, version, entries.new_uid())
    return _view(work, room)


def step_started(work: UnitOfWork, step: StepChanged, recording: Recording) -> None:
    device = work.settings.device(step.device)
    if device.kind is not DeviceKind.RECORDER or not device.room:
        return
    row = _row(work, device.room)
    if row and row.set_at > step.created_at:
        # The event was held up, and the room has moved on.
        return
    shared = recording.row if recording.study_uid else None
    version = _occupy(work, device.room, None, shared, step.device, step.created_at)
    if shared and step.status is StepStatus.IN_PROGRESS:
        _announce(work, device.room, version, step.instance_uid, but=step.device)


def step_ended(work: UnitOfWork, step: StepChanged, recorded: list[Recording]) -> None:
    """A procedure ends with the recorder's last step; in a room without one, with the X-ray's."""
    room = work.settings.device(step.device).room
    row = _row(work, room) if room else None
    if not (room and row) or row.set_at > step.changed_at:
        return
    leaders = _leaders(work.settings, room)[1]
    mine = [recording.row for recording in recorded]
    running = sa.select(performed).where(
        performed.c.recording.in_(mine),
        performed.c.status == StepStatus.IN_PROGRESS,
        performed.c.device.in_(leaders),
        # What the same device began earlier and never ended, as in a crash, it has left behind.
        (performed.c.device != step.device) | (performed.c.started_at > step.created_at),
    )
    if step.device not in leaders or work.first(running):
        return
    # The order may have been given a new Study UID by this very step.
    called_in = row.order_id and row.order_id in [recording.order_id for recording in recorded]
    now = current(work, room)
    if called_in or (now and now.study_uid in step.study_uids):
        _occupy(work, room, None, None, step.device, row.set_at)


def withdraw(work: UnitOfWork, order: Order, by: str) -> None:
    """A cancelled order leaves the room that it was called into."""
    for row in work.all(sa.select(rooms).where(rooms.c.order_id == order.row)):
        _occupy(work, row.name, None, None, by, row.set_at)


def announce(notice: AnnounceProcedure, work: UnitOfWork) -> None:
    """Tried again while the device is away, until the room moves on or the time is up."""
    fresh = _is_news(work, notice)
    work.commit()
    if not fresh:
        return
    try:
        work.bus.request(
            NotifyStep(device=notice.device, instance_uid=notice.instance_uid, event_type=IN_PROGRESS)
        )
    except Refused:
        # The gateway has recorded why. Its operator starts the exam by hand; a replay would be stale.
        log.warning("%s refused the notification", notice.device)


def _is_news(work: UnitOfWork, notice: AnnounceProcedure) -> bool:
    row = _row(work, notice.room)
    device = work.settings.device(notice.device)
    if not (row and row.version == notice.room_version and device.notify and device.room == notice.room):
        return False
    return bool(clock.now() - row.set_at < timedelta(seconds=work.settings.worklist.notify_seconds))


def _called(work: Transaction, study_uid: str) -> tuple[int | None, int | None]:
    """An order, or else a study that was begun without one."""
    order = records.find(work, study_uid)
    if order and order.study_uid == study_uid:
        if order.status is OrderStatus.CANCELLED:
            raise Refused(f"The {order.label} is cancelled.", Cause.CONFLICT)
        return order.row, None
    found = recordings.of_study(work, study_uid) if study_uid else []
    if not found:
        raise Refused(f"No order has the Study UID {study_uid[:80]!r}.", Cause.NOT_FOUND)
    if len({recording.patient for recording in found}) > 1:
        raise Refused("That study was recorded under several patients; settle whose it is.", Cause.CONFLICT)
    return None, found[0].row


def _occupy(
    work: UnitOfWork, room: str, order: int | None, recording: int | None, by: str, at: datetime
) -> int:
    row = _row(work, room)
    version: int = row.version + 1 if row else 1
    values = {"order_id": order, "recording": recording, "set_by": by, "set_at": at, "version": version}
    if row:
        work.execute(rooms.update().where(rooms.c.name == room), values)
    else:
        work.execute(rooms.insert(), values | {"name": room})
    now = current(work, room)
    uid, patient = (now.study_uid, PatientKey.of(now.entry)) if now else (None, None)
    work.emit(RoomChanged(room=room, version=version, study_instance_uid=uid, patient=patient, by=by))
    # A patient who was called into another room has left it.
    for other in work.all(sa.select(rooms).where(rooms.c.name != room, rooms.c.set_at <= at)) if now else ():
        if (there := current(work, other.name)) and there.study_uid == uid:
            _occupy(work, other.name, None, None, by, other.set_at)
    return version


def _announce(work: UnitOfWork, room: str, version: int, instance_uid: str, but: str = "") -> None:
    for title, device in work.settings.devices.items():
        if device.notify and device.room == room and title != but:
            notice = AnnounceProcedure(
                device=title, instance_uid=instance_uid, room=room, room_version=version
            )
            work.send(notice, lane=f"notify {title}")


def _leaders(settings: Settings, room: str) -> tuple[DeviceKind | None, list[str]]:
    """The kind of device whose step ends the room's procedure, and their titles."""
    for kind in (DeviceKind.RECORDER, DeviceKind.XRAY, DeviceKind.ULTRASOUND, DeviceKind.OTHER):
        if titles := [
            t for t, device in settings.devices.items() if (device.room, device.kind) == (room, kind)
        ]:
            return kind, titles
    return None, []


def _names(settings: Settings) -> list[str]:
    return sorted({device.room for device in settings.devices.values() if device.room})


def _row(work: Transaction, room: str) -> sa.Row[Any] | None:
    return work.first(sa.select(rooms).where(rooms.c.name == room))


def _view(work: UnitOfWork, room: str) -> Room:
    titles = [title for title, device in work.settings.devices.items() if device.room == room]
    row, now = _row(work, room), current(work, room)
    if not (row and now):
        return Room(name=room, devices=titles, current=None)
    procedure = CurrentProcedure(
        **dict(entries.summary(now.entry)),
        study_instance_uid=now.study_uid,
        accession_number=text(now.entry, "AccessionNumber"),
        description=entries.description(now.entry, first_item(now.entry, "ScheduledProcedureStepSequence")),
        scheduled=now.scheduled,
        since=row.set_at,
        set_by=row.set_by,
    )
    return Room(name=room, devices=titles, current=procedure)

"""Following what devices do: performed steps and stored objects."""

from typing import Any

import sqlalchemy as sa

from cardiobus.database import Prepared
from cardiobus.dicom.attributes import Attributes, build, items, pick, text
from cardiobus.dicom.matching import text_key
from cardiobus.messages.archive import InstanceStored
from cardiobus.messages.attention import AttentionKind
from cardiobus.messages.steps import StepChanged, StepStatus
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, rooms
from cardiobus_worklist.attention import items as attention
from cardiobus_worklist.attention import overdue
from cardiobus_worklist.attention.overdue import Awaited
from cardiobus_worklist.identity import assigning, ownership, recordings
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.tables import objects, performed, take_turn

INCORRECT_WORKLIST_ENTRY = "110514"

_DOSE = ("TotalTimeOfFluoroscopy", "TotalNumberOfExposures", "ImageAndFluoroscopyAreaDoseProduct")
_PROMISES = ("ReferencedImageSequence", "ReferencedNonImageCompositeSOPInstanceSequence")

_UID = sa.bindparam("uid", type_=objects.c.instance_uid.type)
_UNSEEN = sa.select(_UID).where(~sa.exists().where(objects.c.instance_uid == _UID))
_NOTE_OBJECT = Prepared(
    objects.insert().from_select(["instance_uid"], _UNSEEN).returning(objects.c.instance_uid)
)


def on_instance_stored(event: InstanceStored, work: UnitOfWork) -> None:
    take_turn(work)
    instance = event.instance
    is_new = work.first(_NOTE_OBJECT, {"uid": text_key(instance.sop_instance_uid)}) is not None
    recording = recordings.find_or_begin(
        work, instance.study_instance_uid, instance.patient, event.device, event.attributes
    )
    known = bool(recording.row)
    recording.objects += is_new
    completes = work.settings.device(event.device).complete_on_store and not recording.completes
    recording.completes |= completes
    if recording.notice(event.attributes) or completes or (is_new and recording.overlay):
        ownership.review(work, recording)
    elif is_new:
        recordings.save(work, recording)
    if known and is_new:
        assigning.note_leftover(work, recording, event.device)
        overdue.object_arrived(work, recording.row)


def on_step_changed(event: StepChanged, work: UnitOfWork) -> None:
    take_turn(work)
    uid = text_key(event.instance_uid)
    earlier = work.all(sa.select(performed).where(performed.c.instance_uid == uid))
    if any(row.version >= event.version for row in earlier):
        return
    work.execute(performed.delete().where(performed.c.instance_uid == uid))
    followed = [_follow(event, study_uid, work) for study_uid in event.study_uids or [""]]
    finished = event.status is not StepStatus.IN_PROGRESS
    if not earlier:
        rooms.step_started(work, event, followed[0])
    if finished:
        attention.settle(work, AttentionKind.UNFINISHED_STEP, uid)
        if all(row.status == StepStatus.IN_PROGRESS for row in earlier):
            rooms.step_ended(work, event, followed)


def _follow(event: StepChanged, study_uid: str, work: UnitOfWork) -> Recording:
    scheduled = [
        item
        for item in items(event.attributes, "ScheduledStepAttributesSequence")
        if text(item, "StudyInstanceUID") == study_uid
    ]
    described = _as_study(event.attributes, scheduled)
    recording = recordings.find_or_begin(work, study_uid, event.patient, event.device, described)
    recording.notice(event.attributes)
    if not recording.row:
        recordings.save(work, recording)
    step = _step_row(event, work) | {"recording": recording.row, "step_ids": entries.step_ids(described)}
    step["left_something"] = bool(step["promised"] or recording.objects) or _irradiated(event.attributes)
    work.execute(performed.insert(), step)
    ownership.review(work, recording)
    if step["wrong_entry"] and step["left_something"]:
        assigning.free_order(work, recording)
    return recording


def _step_row(event: StepChanged, work: UnitOfWork) -> dict[str, Any]:
    codes = items(event.attributes, "PerformedProcedureStepDiscontinuationReasonCodeSequence")
    reasons = {text(code, "CodeValue") for code in codes if event.status is StepStatus.DISCONTINUED}
    promised = {
        text_key(text(reference, "ReferencedSOPInstanceUID"))
        for series in items(event.attributes, "PerformedSeriesSequence")
        for sequence in _PROMISES
        for reference in items(series, sequence)
    } - {""}
    running = event.status is StepStatus.IN_PROGRESS
    expected = promised and work.settings.device(event.device).expect_objects
    return {
        "instance_uid": text_key(event.instance_uid),
        "device": event.device,
        "status": event.status,
        "modality": text(event.attributes, "Modality"),
        "promised": sorted(promised),
        "called_off": not reasons.isdisjoint(work.settings.worklist.called_off_reasons),
        "wrong_entry": INCORRECT_WORKLIST_ENTRY in reasons,
        "version": event.version,
        "started_at": event.created_at,
        "awaited": Awaited.END if running else Awaited.OBJECTS if expected else None,
        "since": event.created_at if running else event.changed_at,
    }


def _irradiated(step: Attributes) -> bool:
    return any(text(step, keyword).strip("0. ") for keyword in _DOSE)


def _as_study(step: Attributes, scheduled: list[Attributes]) -> Attributes:
    """A performed step in the terms of the objects that it makes (PS3.17 J)."""
    request = ("RequestedProcedureID", "RequestedProcedureDescription", "ScheduledProcedureStepID")
    return step | build(
        AccessionNumber=text(scheduled[0], "AccessionNumber") if scheduled else "",
        StudyDate=text(step, "PerformedProcedureStepStartDate"),
        StudyTime=text(step, "PerformedProcedureStepStartTime"),
        StudyDescription=text(step, "PerformedProcedureStepDescription"),
        RequestAttributesSequence=[pick(item, request) for item in scheduled],
    )

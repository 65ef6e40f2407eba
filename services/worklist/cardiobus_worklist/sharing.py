"""A room's procedure as one worklist item, whether it was ordered or the recorder began it alone."""

from typing import NamedTuple

from cardiobus.dicom.attributes import Attributes, build, first_item, pick, text
from cardiobus.dicom.matching import date_key, time_key
from cardiobus.messages.orders import OrderStatus
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, progress
from cardiobus_worklist.identity import recordings
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.orders import records
from cardiobus_worklist.orders.records import Order, Step


class Procedure(NamedTuple):
    entry: Attributes
    scheduled: bool

    @property
    def study_uid(self) -> str:
        return text(self.entry, "StudyInstanceUID")


def procedure(
    work: UnitOfWork, order_id: int | None, recording_id: int | None, modality: str | None
) -> Procedure | None:
    recording = recordings.load(work, recording_id) if recording_id else None
    order = records.load(work, recording.order_id if recording else order_id)
    if order:
        entry = entries.entry(
            order.patient.attributes, order.attributes, [_step_for(order, modality).attributes]
        )
        # A linked study keeps the UID that the recorder gave it.
        return Procedure(entry | build(StudyInstanceUID=(recording or order).study_uid), scheduled=True)
    return Procedure(_unscheduled(recording, work), scheduled=False) if recording else None


def _step_for(order: Order, modality: str | None) -> Step:
    """The asker's own step if the order has one, else the one under way, else the next."""

    def rank(step: Step) -> tuple[bool, bool, bool, str]:
        return (
            step.status not in progress.OPEN,
            text(step.attributes, "Modality") != modality,
            step.status is not OrderStatus.STARTED,
            step.start,
        )

    return min(order.steps, key=rank)


def _unscheduled(recording: Recording, work: UnitOfWork) -> Attributes:
    recorded = recording.corrected
    request = first_item(recorded, "RequestAttributesSequence")
    began = recording.seen_at.astimezone(work.settings.zone)
    # Type 1 in a worklist, and the same at every asking.
    number = f"CBU{recording.row}"
    step = build(
        ScheduledProcedureStepID=text(request, "ScheduledProcedureStepID") or number,
        ScheduledProcedureStepStartDate=date_key(text(recorded, "StudyDate")) or f"{began:%Y%m%d}",
        ScheduledProcedureStepStartTime=time_key(text(recorded, "StudyTime")) or f"{began:%H%M%S}",
        ScheduledProcedureStepDescription=text(recorded, "StudyDescription"),
        Modality=text(recorded, "Modality") or "OT",
    )
    order = pick(recorded, ("StudyInstanceUID", "AccessionNumber", "PatientSize", "PatientWeight")) | build(
        RequestedProcedureID=text(request, "RequestedProcedureID") or number,
        RequestedProcedureDescription=text(request, "RequestedProcedureDescription"),
    )
    return entries.entry(recorded | build(PatientID=text(recorded, "PatientID") or number), order, [step])

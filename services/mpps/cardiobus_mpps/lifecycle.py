"""The rules of a performed procedure step (PS3.4 F.7), with no I/O."""

from datetime import datetime
from enum import IntEnum

from cardiobus.dicom import attributes as dicom
from cardiobus.dicom.attributes import Attributes, text
from cardiobus.errors import Cause, Refused
from cardiobus.messages.base import Model
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.steps import Closer, StepStatus
from cardiobus.settings.devices import Device, DeviceKind
from cardiobus_mpps.merging import merge


class Status(IntEnum):
    INVALID_VALUE = 0x0106
    NO_LONGER_UPDATABLE = 0x0110
    DUPLICATE = 0x0111
    NO_SUCH_STEP = 0x0112
    INVALID_INSTANCE = 0x0117
    MISSING_ATTRIBUTE = 0x0120
    # GE's own.
    STUDY_IN_PROGRESS = 0xA300


STATUS = "PerformedProcedureStepStatus"
SCHEDULED = "ScheduledStepAttributesSequence"
# Far past the standard's 64, and short enough for any index.
MAX_IDENTIFIER_LENGTH = 256

# Whose step it is, which an N-SET may not change (PS3.4 table F.7.2-1).
_FIXED = frozenset(
    map(
        dicom.tag_of,
        (
            "SpecificCharacterSet",
            "PatientName",
            "PatientID",
            "IssuerOfPatientID",
            "PatientBirthDate",
            "PatientSex",
            "ReferencedPatientSequence",
            "StudyInstanceUID",
            SCHEDULED,
        ),
    )
)
_END = ("PerformedProcedureStepEndDate", "PerformedProcedureStepEndTime")


class Step(Model):
    instance_uid: str
    version: int = 1
    status: StepStatus = StepStatus.IN_PROGRESS
    device: str
    by_recorder: bool
    patient: PatientKey
    study_uids: list[str]
    attributes: Attributes
    started_at: datetime
    finished_at: datetime | None = None
    closed_by: Closer | None = None
    closing_reason: str = ""
    late_changes: Attributes = {}
    # The receivers that got its N-CREATE; any other would refuse its N-SETs.
    forwarded_to: list[str] = []
    # Those that were sent the finishing N-SET, and have not answered.
    end_unanswered_by: list[str] = []
    # The bus may deliver the N-CREATE again, which is not the device's duplicate.
    created_by_message: str = ""


def start(instance_uid: str, attributes: Attributes, title: str, device: Device, now: datetime) -> Step:
    if text(attributes, STATUS) != StepStatus.IN_PROGRESS:
        raise Refused("A new step's status must be IN PROGRESS", status=Status.INVALID_VALUE)
    if not 0 < len(instance_uid) <= MAX_IDENTIFIER_LENGTH:
        raise Refused("The step's SOP Instance UID is empty or too long", status=Status.INVALID_INSTANCE)
    patient, studies = PatientKey.of(attributes, device.issuer), study_uids(attributes)
    if max(map(len, [patient.id, patient.issuer, *studies])) > MAX_IDENTIFIER_LENGTH:
        reason = f"A patient ID or Study UID is over {MAX_IDENTIFIER_LENGTH} characters"
        raise Refused(reason, status=Status.INVALID_VALUE)
    return Step(
        instance_uid=instance_uid,
        device=title,
        by_recorder=device.kind is DeviceKind.RECORDER,
        patient=patient,
        study_uids=studies,
        attributes=attributes,
        started_at=now,
    )


def study_uids(attributes: Attributes) -> list[str]:
    """Of every scheduled step. Some devices put the UID of an unscheduled one at the top instead."""
    scheduled = [text(item, "StudyInstanceUID") for item in dicom.items(attributes, SCHEDULED)]
    found = filter(None, scheduled if any(scheduled) else [text(attributes, "StudyInstanceUID")])
    return list(dict.fromkeys(found))


def refuse_second_recorder(step: Step, open_in_its_studies: list[Step]) -> None:
    """The same recorder is let in again, as it must be after a crash."""
    for other in open_in_its_studies:
        if step.by_recorder and other.by_recorder and other.device != step.device:
            reason = f"The study is in progress on {other.device}"
            raise Refused(reason, Cause.CONFLICT, status=Status.STUDY_IN_PROGRESS)


def settable(changes: Attributes) -> Attributes:
    return {tag: found for tag, found in changes.items() if tag not in _FIXED}


def names_someone_else(step: Step, changes: Attributes) -> bool:
    """Whether an N-SET carries another patient or study than its N-CREATE did."""
    named = PatientKey.of(changes, step.patient.issuer)
    return bool(named.id and named != step.patient) or not set(study_uids(changes)) <= set(step.study_uids)


def apply(step: Step, changes: Attributes, now: datetime) -> Step:
    """The step after an N-SET; the same step if nothing changes."""
    status = _status_after(step, changes)
    attributes = merge(step.attributes, settable(changes))
    if step.status is not StepStatus.IN_PROGRESS:
        if dicom.has(changes, STATUS) and _is_repeat(step, attributes):
            return step
        reason = "Performed Procedure Step Object may no longer be updated"
        raise Refused(reason, Cause.CONFLICT, status=Status.NO_LONGER_UPDATABLE)
    if attributes == step.attributes:
        return step
    finished_at = None if status is StepStatus.IN_PROGRESS else now
    return step.model_copy(
        update={
            "version": step.version + 1,
            "status": status,
            "attributes": attributes,
            "finished_at": finished_at,
        }
    )


def closing_changes(status: StepStatus, local_time: datetime) -> Attributes:
    """The N-SET that a device would have sent."""
    return dicom.build(
        PerformedProcedureStepStatus=status.value,
        PerformedProcedureStepEndDate=f"{local_time:%Y%m%d}",
        PerformedProcedureStepEndTime=f"{local_time:%H%M%S}",
    )


def close(step: Step, changes: Attributes, closer: Closer, reason: str, now: datetime) -> Step:
    if step.status is not StepStatus.IN_PROGRESS:
        raise Refused(f"The step is already {step.status.lower()}", Cause.CONFLICT)
    return apply(step, changes, now).model_copy(update={"closed_by": closer, "closing_reason": reason})


def _status_after(step: Step, changes: Attributes) -> StepStatus:
    try:
        return StepStatus(text(changes, STATUS)) if dicom.has(changes, STATUS) else step.status
    except ValueError:
        reason = "Status must be IN PROGRESS, COMPLETED or DISCONTINUED"
        raise Refused(reason, status=Status.INVALID_VALUE) from None


def _is_repeat(step: Step, attributes: Attributes) -> bool:
    # A recorder that missed our answer sends the N-SET again when the study is next closed, which is later.
    kept = dicom.pick(step.attributes, _END) if step.by_recorder else {}
    return _filled(attributes | kept) == _filled(step.attributes)


def _filled(attributes: Attributes) -> Attributes:
    return {
        tag: found for tag, found in attributes.items() if found.get("Value") or found.get("InlineBinary")
    }

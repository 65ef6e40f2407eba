"""Each change to a step: load, apply the rule, save, emit, pass on."""

from cardiobus import clock
from cardiobus.dicom import codec
from cardiobus.dicom.attributes import Attributes, text
from cardiobus.errors import Cause, Refused
from cardiobus.messages.attention import AttentionRaised
from cardiobus.messages.steps import (
    Closer,
    CloseStep,
    CreateStep,
    SetStep,
    StepAccepted,
    StepChanged,
    StepDetails,
    StepStatus,
)
from cardiobus.service import UnitOfWork
from cardiobus_mpps import forwarding, issued, lifecycle, listing, records
from cardiobus_mpps.lifecycle import Status, Step
from cardiobus_mpps.merging import merge


def create_step(request: CreateStep, work: UnitOfWork) -> StepAccepted:
    title = request.caller.ae_title
    device = work.settings.device(title)
    work.lock("device", title)
    if known := records.find(work, request.instance_uid):
        if known.created_by_message == work.message_id:
            return _accepted(known)
        raise Refused("A step with that UID exists already", Cause.CONFLICT, status=Status.DUPLICATE)
    step = lifecycle.start(request.instance_uid, request.attributes, title, device, clock.now())
    if device.known_studies_only:
        issued.refuse_unknown(work, step)
    if step.by_recorder:
        for uid in sorted(step.study_uids):
            work.lock("study", uid)
        lifecycle.refuse_second_recorder(step, records.open_in_studies(work, step.study_uids))
    if device.supersede_open_step:
        _supersede(work, title)
    receivers = [receiver for receiver in dict.fromkeys(work.settings.mpps.forward_to) if receiver != title]
    step = step.model_copy(update={"forwarded_to": receivers, "created_by_message": work.message_id})
    records.add(work, step)
    _announce(work, step)
    forwarding.forward_creation(work, step)
    return _accepted(step)


def set_step(request: SetStep, work: UnitOfWork) -> StepAccepted:
    step = records.lock(work, request.instance_uid)
    changes = _decode(request, step)
    if step.closed_by and lifecycle.settable(changes):
        _keep_late_report(work, step, changes)
    changed = lifecycle.apply(step, changes, clock.now())
    if changed is not step:
        _save(work, changed, changes)
        if lifecycle.names_someone_else(step, changes):
            summary = f"{step.device} named another patient or study in a step than when it began it"
            _raise_attention(work, step, "step-identity", summary)
    return _accepted(changed)


def close_step(request: CloseStep, work: UnitOfWork) -> StepDetails:
    status = StepStatus.COMPLETED if request.completed else StepStatus.DISCONTINUED
    step = _close(work, records.lock(work, request.instance_uid), status, Closer.OPERATOR, request.reason)
    return listing.details(work, step)


def _decode(request: SetStep, step: Step) -> Attributes:
    charset = text(step.attributes, "SpecificCharacterSet")
    try:
        return codec.decode(request.encoded_changes, request.transfer_syntax, charset)
    except ValueError as error:
        raise Refused(f"Unreadable: {error}", status=Status.INVALID_VALUE) from None


def _supersede(work: UnitOfWork, title: str) -> None:
    for found in records.open_on_device(work, title):
        step = records.lock(work, found.instance_uid)
        if step.status is StepStatus.IN_PROGRESS:
            _close(work, step, StepStatus.DISCONTINUED, Closer.NEXT_STEP, "The device began another step")


def _close(work: UnitOfWork, step: Step, status: StepStatus, closer: Closer, reason: str) -> Step:
    now = clock.now()
    changes = lifecycle.closing_changes(status, now.astimezone(work.settings.zone))
    closed = lifecycle.close(step, changes, closer, reason, now)
    _save(work, closed, changes)
    return closed


def _keep_late_report(work: UnitOfWork, step: Step, changes: Attributes) -> None:
    """The step is final, but this may be the only record of a dose. Committed now, as a refusal follows."""
    kept = merge(step.late_changes, changes)
    if kept != step.late_changes:
        step = step.model_copy(update={"late_changes": kept, "version": step.version + 1})
        records.save(work, step)
        _announce(work, step)
        summary = (
            f"{step.device} reported on a step after it had been closed; the report is kept with the step"
        )
        _raise_attention(work, step, "late-step-report", summary)
        work.commit()


def _save(work: UnitOfWork, step: Step, changes: Attributes) -> None:
    records.save(work, step)
    _announce(work, step)
    forwarding.forward_changes(work, step, lifecycle.settable(changes))


def _announce(work: UnitOfWork, step: Step) -> None:
    work.emit(
        StepChanged(
            instance_uid=step.instance_uid,
            version=step.version,
            status=step.status,
            device=step.device,
            patient=step.patient,
            study_uids=step.study_uids,
            attributes=step.attributes,
            closed_by=step.closed_by,
            late_changes=_late_report(step),
            created_at=step.started_at,
            changed_at=step.finished_at or (clock.now() if step.version > 1 else step.started_at),
        )
    )


def _late_report(step: Step) -> Attributes:
    """With its private elements in the step's own blocks, so that it can be laid over the step."""
    if not step.late_changes:
        return {}
    reported = merge(step.attributes, lifecycle.settable(step.late_changes))
    return {tag: found for tag, found in reported.items() if step.attributes.get(tag) != found}


def _raise_attention(work: UnitOfWork, step: Step, kind: str, summary: str) -> None:
    work.emit(
        AttentionRaised(
            kind=kind,
            subject=step.instance_uid,
            summary=summary,
            patient=step.patient,
            study_instance_uid=next(iter(step.study_uids), ""),
        )
    )


def _accepted(step: Step) -> StepAccepted:
    return StepAccepted(patient=step.patient, study_uids=step.study_uids)

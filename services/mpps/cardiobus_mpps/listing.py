"""Steps as people see them, corrections applied."""

import sqlalchemy as sa

from cardiobus.dicom.attributes import first_item, items, text
from cardiobus.messages.base import Page
from cardiobus.messages.steps import GetStep, ListSteps, StepDetails, StepSummary
from cardiobus.service import UnitOfWork
from cardiobus_mpps import corrections, records, tables
from cardiobus_mpps.lifecycle import Step
from cardiobus_mpps.tables import step_studies, steps

_REFERENCES = ("ReferencedImageSequence", "ReferencedNonImageCompositeSOPInstanceSequence")

_correction = tables.corrections.c
_CORRECTED = sa.select(steps.c.instance_uid).select_from(
    steps.join(step_studies).join(
        tables.corrections,
        sa.and_(
            _correction.study_instance_uid == step_studies.c.study_instance_uid,
            _correction.recorded_id == steps.c.patient_id,
            _correction.recorded_issuer == steps.c.issuer,
        ),
    )
)


def list_steps(request: ListSteps, work: UnitOfWork) -> Page[StepSummary]:
    conditions = _conditions(request)
    newest = sa.select(steps.c.content).where(*conditions).order_by(steps.c.started_at.desc())
    rows = work.all(newest.limit(request.paging.limit).offset(request.paging.offset))
    return Page(
        items=[_summary(corrections.applied(work, Step.model_validate(row.content))) for row in rows],
        total=work.scalar(sa.select(sa.func.count()).select_from(steps).where(*conditions)),
    )


def get_step(request: GetStep, work: UnitOfWork) -> StepDetails:
    return details(work, records.get(work, request.instance_uid))


def details(work: UnitOfWork, recorded: Step) -> StepDetails:
    step = corrections.applied(work, recorded)
    return StepDetails(**dict(_summary(step)), attributes=step.attributes, late_changes=step.late_changes)


def _conditions(request: ListSteps) -> list[sa.ColumnElement[bool]]:
    found = []
    if request.device:
        found.append(steps.c.device == request.device)
    if request.status:
        found.append(steps.c.status == request.status)
    if (uids := request.study_uids) is not None:
        recorded = sa.select(step_studies.c.instance_uid).where(step_studies.c.study_instance_uid.in_(uids))
        linked = _CORRECTED.where(_correction.corrected_study_uid.in_(uids))
        found.append(steps.c.instance_uid.in_(sa.union(recorded, linked)))
    if request.patient_id:
        found.append(steps.c.instance_uid.in_(_of_patient(request.patient_id, request.issuer)))
    return found


def _of_patient(patient_id: str, issuer: str | None) -> sa.CompoundSelect[str]:
    as_recorded = [steps.c.patient_id == patient_id]
    as_corrected = [_correction.patient_id == patient_id]
    if issuer is not None:
        as_recorded.append(steps.c.issuer == issuer)
        as_corrected.append(_correction.issuer == issuer)
    overruled = steps.c.instance_uid.in_(_CORRECTED.where(*as_recorded).correlate(None))
    untouched = sa.select(steps.c.instance_uid).where(*as_recorded, ~overruled)
    return sa.union(untouched, _CORRECTED.where(*as_corrected))


def _summary(step: Step) -> StepSummary:
    attributes = step.attributes
    series = items(attributes, "PerformedSeriesSequence")
    discontinued = first_item(attributes, "PerformedProcedureStepDiscontinuationReasonCodeSequence")
    return StepSummary(
        instance_uid=step.instance_uid,
        status=step.status,
        device=step.device,
        patient=step.patient,
        patient_name=text(attributes, "PatientName"),
        study_uids=step.study_uids,
        modality=text(attributes, "Modality"),
        description=text(attributes, "PerformedProcedureStepDescription"),
        started_at=step.started_at,
        finished_at=step.finished_at,
        closed_by=step.closed_by,
        reason=step.closing_reason or text(discontinued, "CodeMeaning"),
        objects=sum(len(items(one, keyword)) for one in series for keyword in _REFERENCES),
    )

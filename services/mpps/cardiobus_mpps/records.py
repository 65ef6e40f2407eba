"""Loading and saving steps."""

import sqlalchemy as sa

from cardiobus.errors import Cause, Refused
from cardiobus.messages.steps import StepStatus
from cardiobus.service import UnitOfWork
from cardiobus_mpps.lifecycle import Status, Step
from cardiobus_mpps.tables import step_studies, steps

_OPEN = sa.select(steps.c.content).where(steps.c.status == StepStatus.IN_PROGRESS)


def find(work: UnitOfWork, instance_uid: str) -> Step | None:
    content = work.scalar(sa.select(steps.c.content).where(steps.c.instance_uid == instance_uid))
    return Step.model_validate(content) if content else None


def get(work: UnitOfWork, instance_uid: str) -> Step:
    if step := find(work, instance_uid):
        return step
    raise Refused("There is no step with that UID", Cause.NOT_FOUND, status=Status.NO_SUCH_STEP)


def lock(work: UnitOfWork, instance_uid: str) -> Step:
    work.lock("step", instance_uid)
    return get(work, instance_uid)


def open_in_studies(work: UnitOfWork, study_uids: list[str]) -> list[Step]:
    found = _OPEN.join(step_studies).where(step_studies.c.study_instance_uid.in_(study_uids))
    return [Step.model_validate(row.content) for row in work.all(found)]


def open_on_device(work: UnitOfWork, title: str) -> list[Step]:
    found = _OPEN.where(steps.c.device == title).order_by(steps.c.started_at)
    return [Step.model_validate(row.content) for row in work.all(found)]


def add(work: UnitOfWork, step: Step) -> None:
    row = {
        "instance_uid": step.instance_uid,
        "status": step.status,
        "device": step.device,
        "by_recorder": step.by_recorder,
        "patient_id": step.patient.id,
        "issuer": step.patient.issuer,
        "started_at": step.started_at,
        "content": step.model_dump(mode="json"),
    }
    work.execute(steps.insert(), row)
    links = [
        {"study_instance_uid": uid, "instance_uid": step.instance_uid} for uid in step.study_uids or [""]
    ]
    work.execute(step_studies.insert(), links)


def save(work: UnitOfWork, step: Step) -> None:
    this = steps.update().where(steps.c.instance_uid == step.instance_uid)
    work.execute(this.values(status=step.status, content=step.model_dump(mode="json")))

"""Performed procedure steps."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from cardiobus.messages.base import Model, Page, Paging
from cardiobus.messages.steps import CloseStep, GetStep, ListSteps, StepDetails, StepStatus, StepSummary
from cardiobus_console.access import Operator, Viewer

router = APIRouter(prefix="/steps", tags=["steps"])


class StepFilter(Paging):
    study_instance_uid: str = ""
    patient_id: str = ""
    issuer: str | None = None
    device: str = ""
    status: StepStatus | None = None


class Closing(Model):
    completed: bool = Field(default=False, description="True takes the order off the worklist.")
    reason: str = Field(default="", max_length=1024)


@router.get("")
def list_steps(visit: Viewer, wanted: Annotated[StepFilter, Query()]) -> Page[StepSummary]:
    """Newest first."""
    return visit.ask(
        ListSteps(
            study_uids=[wanted.study_instance_uid] if wanted.study_instance_uid else None,
            patient_id=wanted.patient_id,
            issuer=wanted.issuer,
            device=wanted.device,
            status=wanted.status,
            paging=Paging(limit=wanted.limit, offset=wanted.offset),
        )
    )


@router.get("/{uid}")
def get_step(visit: Viewer, uid: str) -> StepDetails:
    return visit.ask(GetStep(instance_uid=uid))


@router.post("/{uid}/close")
def close_step(visit: Operator, uid: str, closing: Closing | None = None) -> StepDetails:
    """Finish a step that its device abandoned."""
    closing = closing or Closing()
    visit.reason = closing.reason
    return visit.ask(CloseStep(instance_uid=uid, completed=closing.completed, reason=closing.reason))

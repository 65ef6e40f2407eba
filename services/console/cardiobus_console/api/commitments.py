"""Storage commitments that devices have asked of us."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from cardiobus.messages.base import Page, Paging
from cardiobus.messages.commitments import (
    AbandonCommitment,
    Commitment,
    CommitmentDetails,
    GetCommitment,
    ListCommitments,
    RetryCommitment,
)
from cardiobus_console.access import Operator, Viewer

router = APIRouter(prefix="/commitments", tags=["commitments"])


class CommitmentFilter(Paging):
    study_instance_uid: str = ""
    device: str = ""
    open: bool = Field(default=False, description="Only those whose report has not been delivered.")


@router.get("")
def list_commitments(visit: Viewer, wanted: Annotated[CommitmentFilter, Query()]) -> Page[Commitment]:
    """Newest first."""
    return visit.ask(
        ListCommitments(
            study_uids=[wanted.study_instance_uid] if wanted.study_instance_uid else None,
            device=wanted.device,
            open=wanted.open,
            paging=Paging(limit=wanted.limit, offset=wanted.offset),
        )
    )


@router.get("/{commitment_id}")
def get_commitment(visit: Viewer, commitment_id: str) -> CommitmentDetails:
    return visit.ask(GetCommitment(id=commitment_id))


@router.post("/{commitment_id}/retry")
def retry_commitment(visit: Operator, commitment_id: str) -> CommitmentDetails:
    """Check and report now, also if it was reported or abandoned before."""
    return visit.ask(RetryCommitment(id=commitment_id))


@router.post("/{commitment_id}/abandon")
def abandon_commitment(visit: Operator, commitment_id: str) -> CommitmentDetails:
    """Stop trying to report, as for a device that has been taken away."""
    return visit.ask(AbandonCommitment(id=commitment_id))

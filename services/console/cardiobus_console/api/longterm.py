"""Copies in the hospital's PACS, and the check of our own files."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from cardiobus.messages.base import Page, Paging
from cardiobus.messages.longterm import (
    Counted,
    ForwardStudies,
    GetVerification,
    ListCopies,
    Purged,
    PurgeFiles,
    RecallStudy,
    StartVerification,
    StudyCopy,
    Verification,
)
from cardiobus_console.access import Admin, Operator, Viewer

router = APIRouter(prefix="/longterm", tags=["long-term storage"])


class CopyFilter(Paging):
    study_instance_uid: str = ""
    unfinished: bool = Field(default=False, description="Only studies not yet wholly sent and committed.")


@router.get("/copies")
def list_copies(visit: Viewer, wanted: Annotated[CopyFilter, Query()]) -> Page[StudyCopy]:
    """One row for each study and PACS, the latest change first."""
    paging = Paging(limit=wanted.limit, offset=wanted.offset)
    return visit.ask(
        ListCopies(study_instance_uid=wanted.study_instance_uid, unfinished=wanted.unfinished, paging=paging)
    )


@router.post("/forward")
def forward(visit: Admin, request: ForwardStudies) -> Counted:
    return visit.ask(request)


@router.post("/purge")
def purge(visit: Admin, request: PurgeFiles) -> Purged:
    return visit.ask(request)


@router.post("/recall")
def recall(visit: Operator, request: RecallStudy) -> Counted:
    return visit.ask(request)


@router.post("/verifications")
def start_verification(visit: Admin, request: StartVerification) -> Verification:
    return visit.ask(request)


@router.get("/verifications/{verification_id}")
def get_verification(visit: Viewer, verification_id: str) -> Verification:
    """`latest` stands for the most recent pass."""
    return visit.ask(GetVerification(id="" if verification_id == "latest" else verification_id))

"""Why a device's worklist query finds what it finds."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field
from pydicom.datadict import tag_for_keyword

from cardiobus.dicom.attributes import Attributes, build, put, vr_of
from cardiobus.errors import Cause, Refused
from cardiobus.messages.audit import SearchAudit
from cardiobus.messages.worklist import ExplainQuery, Explanation
from cardiobus.settings.base import AeTitle
from cardiobus_console.access import Viewer
from cardiobus_console.visit import Visit

router = APIRouter(prefix="/worklist", tags=["worklist"])

_STEP_KEYS = ("Scheduled", "Modality", "PreMedication", "RequestedContrastAgent", "CommentsOnTheScheduled")


class Asking(BaseModel):
    model_config = ConfigDict(extra="forbid")

    device: AeTitle
    keys: dict[str, str] | None = Field(
        default=None,
        description="Values by DICOM keyword, a step's among them. Unset, the device's last query.",
    )


@router.post("/explain")
def explain(visit: Viewer, asking: Asking) -> Explanation:
    identifier = _last_query(visit, asking.device) if asking.keys is None else _identifier(asking.keys)
    return visit.ask(ExplainQuery(device=asking.device, identifier=identifier))


def _last_query(visit: Visit, device: str) -> Attributes:
    # Not through `visit.ask`: whom the query found then is not shown now.
    for entry in visit.service.bus.request(SearchAudit(device=device, action="worklist", limit=5)).items:
        if isinstance(identifier := entry.details.get("identifier"), dict):
            return identifier
    raise Refused(
        f"No worklist query from {device} has been recorded. Check its address and titles among the refused "
        "callers, or give keys to try.",
        Cause.NOT_FOUND,
    )


def _identifier(keys: dict[str, str]) -> Attributes:
    identifier: Attributes = {}
    step: Attributes = {}
    for keyword, value in keys.items():
        if tag_for_keyword(keyword) is None or vr_of(keyword) == "SQ":
            raise Refused(f"{keyword[:80]!r} is not the keyword of a DICOM attribute with a value.")
        put(step if keyword.startswith(_STEP_KEYS) else identifier, keyword, value)
    return identifier | (build(ScheduledProcedureStepSequence=[step]) if step else {})

"""Stored studies and objects."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import Response
from pydantic import Field

from cardiobus.errors import Cause, Refused
from cardiobus.messages import archive
from cardiobus.messages.archive import Deletion, InstanceDetails, ReindexProgress, Study
from cardiobus.messages.base import Model, Page, Paging
from cardiobus.messages.parties import PatientKey
from cardiobus_console.access import Admin, Operator, Viewer
from cardiobus_console.dicomweb import media, wado

router = APIRouter(tags=["archive"])


class StudyFilter(Paging):
    patient_id: str = ""
    issuer: str | None = None
    accession_number: str = ""
    modality: str = ""
    date: str = Field(default="", description="`20240131`, or a range such as `20240101-20240131`.")
    search: str = Field(default="", description="Part of a name, or the start of an ID or accession number.")


class WhyDelete(Model):
    reason: str = Field(max_length=2000)
    patient_id: str | None = Field(default=None, description="Where several patients share the Study UID.")
    issuer: str = ""


@router.get("/studies")
def list_studies(visit: Viewer, wanted: Annotated[StudyFilter, Query()]) -> Page[Study]:
    return visit.ask(archive.ListStudies(**wanted.model_dump()))


@router.get("/studies/{uid}")
def show_study(visit: Viewer, uid: str) -> Study:
    found = visit.ask(archive.ListStudies(study_uids=[uid])).items
    if not found:
        raise Refused("There is no such study", Cause.NOT_FOUND)
    if len(found) > 1:
        raise Refused("Several patients have objects under this UID; search for it", Cause.CONFLICT)
    return found[0]


@router.get("/studies/{uid}/instances")
def list_instances(visit: Viewer, uid: str, paging: Annotated[Paging, Query()]) -> Page[InstanceDetails]:
    found = visit.ask(archive.ListInstances(study_instance_uid=uid, **paging.model_dump()))
    if not found.total:
        raise Refused("There is no such study", Cause.NOT_FOUND)
    return found


@router.delete("/studies/{uid}")
def delete_study(visit: Admin, uid: str, why: WhyDelete) -> Deletion:
    """The study is hidden at once, and erased after `archive.undelete_days`."""
    visit.reason = why.reason
    patient = None if why.patient_id is None else PatientKey(id=why.patient_id, issuer=why.issuer)
    return visit.ask(
        archive.DeleteStudy(study_instance_uid=uid, patient=patient, reason=why.reason, user=visit.user)
    )


@router.post("/studies/{uid}/undelete")
def undelete_study(visit: Admin, uid: str) -> Page[Deletion]:
    return visit.ask(archive.UndeleteStudy(study_instance_uid=uid, user=visit.user))


@router.get("/archive/deletions")
def list_deletions(visit: Operator, paging: Annotated[Paging, Query()]) -> Page[Deletion]:
    return visit.ask(archive.ListDeletions(**paging.model_dump()))


@router.post("/archive/reindex")
def reindex(visit: Admin, request: archive.Reindex) -> ReindexProgress:
    """One batch. Call again with `next` as `after` until it is empty."""
    return visit.ask(request)


@router.get("/instances/{uid}/versions")
def list_versions(visit: Viewer, uid: str) -> Page[InstanceDetails]:
    found = visit.ask(archive.ListVersions(sop_instance_uid=uid))
    if not found.total:
        raise Refused("There is no such object", Cause.NOT_FOUND)
    return found


@router.get("/instances/{uid}/versions/{receipt}")
def download_version(visit: Operator, uid: str, receipt: int) -> Response:
    """One version as a DICOM file, whether it is served or not."""
    for version in list_versions(visit, uid).items:
        if version.receipt == receipt and version.online:
            chunks = wado.file_of(visit, version, version.transfer_syntax)
            return media.single(media.Part(media.DICOM, chunks, {"Content-Disposition": "attachment"}))
    raise Refused(f"Version {receipt} of that object is not here", Cause.NOT_FOUND)


@router.post("/instances/{uid}/versions/{receipt}/serve")
def serve_version(visit: Operator, uid: str, receipt: int) -> InstanceDetails:
    return visit.ask(archive.ServeVersion(sop_instance_uid=uid, receipt=receipt, user=visit.user))

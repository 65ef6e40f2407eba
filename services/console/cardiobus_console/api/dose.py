"""Radiation dose of a study, of a patient, and of the department."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from cardiobus.dicom import attributes as attr
from cardiobus.dose.quantities import TOTALS, IrradiationEvent
from cardiobus.dose.study import PatientDose, StudyDose, StudyTotals
from cardiobus.errors import Cause, Refused
from cardiobus.messages.archive import FindInArchive, QueryRoot
from cardiobus.messages.base import Page
from cardiobus.messages.dose import DoseFilter, ListDoses, ShowPatientDose, ShowStudyDose
from cardiobus.messages.orders import GetOrder
from cardiobus.messages.parties import PatientKey
from cardiobus_console import spreadsheet
from cardiobus_console.access import Viewer
from cardiobus_console.visit import Visit

router = APIRouter(tags=["dose"])

_STUDY_COLUMNS = (
    *("study_date", "patient_id", "issuer", "patient_name", "accession_number", "study_instance_uid"),
    *("devices", "source", *TOTALS, "event_count", "alerts", "flags"),
)
_EVENT_COLUMNS = tuple(name for name in IrradiationEvent.model_fields if name != "per_pulse")
_EXPORT_PAGE = 1000


@router.get("/studies/{uid}/dose")
def show_study_dose(
    visit: Viewer, uid: str, patient_id: str | None = None, issuer: str | None = None
) -> StudyDose:
    """Values are unrounded, and unknown is null."""
    try:
        dose = visit.ask(ShowStudyDose(study_instance_uid=uid, patient_id=patient_id, issuer=issuer))
    except Refused as refusal:
        if refusal.cause is Cause.NOT_FOUND and (_is_ordered(visit, uid) or _is_stored(visit, uid)):
            return StudyDose(study_instance_uid=uid)
        raise
    _audit(visit, [dose])
    return dose


@router.get("/studies/{uid}/dose.csv", response_class=StreamingResponse)
def export_events(visit: Viewer, uid: str) -> StreamingResponse:
    """One row for each irradiation event."""
    rows = ([getattr(event, name) for name in _EVENT_COLUMNS] for event in show_study_dose(visit, uid).events)
    return spreadsheet.download("dose-events.csv", _EVENT_COLUMNS, rows)


@router.get("/dose")
def list_doses(visit: Viewer, wanted: Annotated[DoseFilter, Query()]) -> Page[StudyTotals]:
    page = visit.ask(ListDoses(**dict(wanted)))
    _audit(visit, page.items)
    return page


@router.get("/dose.csv", response_class=StreamingResponse)
def export_doses(visit: Viewer, wanted: Annotated[DoseFilter, Query()]) -> StreamingResponse:
    """One row for each study that matches, whatever `limit` says."""
    return spreadsheet.download("dose.csv", _STUDY_COLUMNS, map(_study_row, _every_study(visit, wanted)))


@router.get("/dose/cumulative")
def show_patient_dose(
    visit: Viewer, patient_id: str, issuer: str | None = None, since: date | None = None
) -> PatientDose:
    dose = visit.ask(ShowPatientDose(patient_id=patient_id, issuer=issuer, since=since))
    visit.concerns([PatientKey(id=dose.patient_id, issuer=dose.issuer)])
    return dose


def _is_ordered(visit: Visit, uid: str) -> bool:
    try:
        visit.service.bus.request(GetOrder(study_instance_uid=uid))
    except Refused:
        return False
    return True


def _is_stored(visit: Visit, uid: str) -> bool:
    identifier = attr.build(QueryRetrieveLevel="STUDY", StudyInstanceUID=uid)
    found = visit.service.bus.request(FindInArchive(root=QueryRoot.STUDY, identifier=identifier, limit=1))
    return any(attr.text(answer, "StudyInstanceUID") == uid for answer in found.answers)


def _every_study(visit: Visit, wanted: DoseFilter) -> Iterator[StudyTotals]:
    offset = 0
    while True:
        # Each page has its own audit record: one that named every patient might not fit in a message.
        part = Visit(visit.service, visit.address)
        part.user, part.details = visit.user, {"offset": offset}
        page = list_doses(part, wanted.model_copy(update={"limit": _EXPORT_PAGE, "offset": offset}))
        part.record("GET /api/dose.csv", 200)
        yield from page.items
        if len(page.items) < _EXPORT_PAGE:
            return
        offset += _EXPORT_PAGE


def _study_row(study: StudyTotals) -> list[object]:
    values = dict(study) | {"alerts": [alert.quantity for alert in study.alerts]}
    return [values[name] for name in _STUDY_COLUMNS]


def _audit(visit: Visit, studies: list[StudyTotals]) -> None:
    visit.concerns(
        PatientKey(id=study.patient_id, issuer=study.issuer) for study in studies if study.patient_id
    )

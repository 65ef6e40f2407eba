"""Patients, and corrections of who is who."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict

from cardiobus.messages.base import Page
from cardiobus.messages.identity import (
    AssignStudy,
    Correction,
    GetPatient,
    ListCorrections,
    ListPatients,
    Patient,
    UndoCorrection,
)
from cardiobus.messages.orders import ApplyChange, Change, PatientMerge
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.order_form import PatientForm
from cardiobus_console.visit import Visit

router = APIRouter(tags=["patients"])


class Merge(BaseModel):
    """An issuer may be left out where the ID has only one."""

    model_config = ConfigDict(extra="forbid")

    prior_id: str
    prior_issuer: str | None = None
    survivor_id: str
    survivor_issuer: str | None = None


class Assignment(BaseModel):
    """Either the order to link to, or the patient to move to."""

    model_config = ConfigDict(extra="forbid")

    order_uid: str = ""
    patient_id: str = ""
    issuer: str | None = None
    recorded_patient_id: str | None = None


@router.get("/patients")
def list_patients(visit: Viewer, wanted: Annotated[ListPatients, Query()]) -> Page[Patient]:
    return visit.ask(wanted)


@router.get("/patients/find")
def show_patient(visit: Viewer, wanted: Annotated[GetPatient, Query()]) -> Patient:
    """The ID is a parameter because it may hold a slash."""
    return visit.ask(wanted)


@router.post("/patients")
def register_patient(visit: Operator, form: PatientForm) -> Patient:
    """Refused if the ID is that of someone with another name, birth date or sex."""
    return _applied(visit, form.as_patient_change(visit.user).model_copy(update={"verify_patient": True}))


@router.patch("/patients")
def update_patient(visit: Operator, form: PatientForm) -> Patient:
    """Correct a known patient in orders, steps, dose and stored studies."""
    issuer = form.issuer if "issuer" in form.model_fields_set else None
    key = visit.ask(GetPatient(patient_id=form.patient_id, issuer=issuer)).patient
    return _applied(visit, form.as_patient_change(visit.user).model_copy(update={"patient": key}))


@router.post("/patients/merge")
def merge_patients(visit: Operator, merge: Merge) -> Patient:
    """Both must be known already, so that a mistyped ID merges nobody."""
    prior = visit.ask(GetPatient(patient_id=merge.prior_id, issuer=merge.prior_issuer)).patient
    survivor = visit.ask(GetPatient(patient_id=merge.survivor_id, issuer=merge.survivor_issuer)).patient
    return _applied(visit, PatientMerge(prior=prior, survivor=survivor, source=visit.user))


@router.post("/studies/{uid}/assign")
def assign_study(visit: Operator, uid: str, assignment: Assignment) -> Correction:
    return visit.ask(AssignStudy(study_instance_uid=uid, by=visit.user, **dict(assignment)))


@router.get("/corrections")
def list_corrections(visit: Viewer, wanted: Annotated[ListCorrections, Query()]) -> Page[Correction]:
    return visit.ask(wanted)


@router.post("/corrections/{number}/undo")
def undo_correction(visit: Operator, number: int) -> Correction:
    return visit.ask(UndoCorrection(id=number, by=visit.user))


def _applied(visit: Visit, change: Change) -> Patient:
    key = visit.ask(ApplyChange(change=change)).patient
    return visit.ask(GetPatient(patient_id=key.id, issuer=key.issuer))

"""The study page and the patient page, and what can be done from them."""

from typing import Annotated

from fastapi import APIRouter, Form, Request
from fastapi.responses import Response

from cardiobus.messages.archive import DeleteStudy, Deletion, ListDeletions, ListStudies, Study, UndeleteStudy
from cardiobus.messages.dose import ShowPatientDose, ShowStudyDose
from cardiobus.messages.identity import GetPatient, UndoCorrection
from cardiobus.messages.orders import GetOrder, ListOrders
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.steps import CloseStep, StepSummary
from cardiobus_console.access import Admin, Operator, Viewer
from cardiobus_console.pages import history, links
from cardiobus_console.pages.dose_plot import plot
from cardiobus_console.pages.parameters import PAGE_SIZE, Field, Number
from cardiobus_console.pages.progress import study_uids, with_progress
from cardiobus_console.pages.rendering import Confirmation, done, render
from cardiobus_console.sources import Sources

router = APIRouter()

_STUDIES_FOLLOWED = 10


@router.get("/study")
def study(request: Request, visit: Viewer, uid: str) -> Response:
    sources = Sources(visit)
    if not uid:
        raise sources.nothing_found("study")
    order = sources.get(GetOrder(study_instance_uid=uid))
    uids = list(dict.fromkeys([uid, *(study_uids(order) if order else [])]))
    studies = sources.items(ListStudies(study_uids=uids))
    deletions = [each for one in uids for each in sources.items(ListDeletions(study_instance_uid=one))]
    known = history.of_study(sources, order, uids)
    witnesses: list[Study | StepSummary | Deletion] = [*studies, *known.steps, *deletions]
    who = order or next(iter(witnesses), None)
    if who is None:
        raise sources.nothing_found("study")
    doses = [dose for one in uids if (dose := sources.get(ShowStudyDose(study_instance_uid=one)))]
    named = [each.patient for each in known.objects] + [each.patient for each in known.steps]
    return render(
        request,
        "study.html",
        sources=sources,
        uid=uid,
        who=who,
        order=order,
        progress=with_progress(sources, [order])[0][1] if order else None,
        studies=studies,
        deletions=deletions,
        history=known,
        doses=[(dose, plot(dose.events)) for dose in doses if dose.source or dose.flags or dose.unconverted],
        strangers=[key for key in dict.fromkeys(named) if key != who.patient],
    )


@router.get("/patient")
def patient(request: Request, visit: Viewer, id: str, issuer: str = "") -> Response:
    sources, key = Sources(visit), PatientKey(id=id, issuer=issuer)
    # To the lists, an empty ID means every patient, and the archive's takes wildcards.
    if not id.strip():
        raise sources.nothing_found("patient")
    registered = sources.get(GetPatient(patient_id=id, issuer=issuer))
    key = registered.patient if registered else key
    orders = sources.items(ListOrders(patient_id=key.id, issuer=key.issuer, limit=PAGE_SIZE))
    listed = sources.items(ListStudies(patient_id=key.id, issuer=key.issuer, limit=PAGE_SIZE))
    studies = [each for each in listed if each.patient == key]
    who = registered or next(iter(studies), None)
    if who is None:
        raise sources.nothing_found("patient")
    uids = [each.study_instance_uid for each in studies[:_STUDIES_FOLLOWED]]
    uids += [each.study_instance_uid for each in orders[:_STUDIES_FOLLOWED]]
    return render(
        request,
        "patient.html",
        sources=sources,
        who=who,
        registered=registered,
        rows=with_progress(sources, orders),
        studies=studies,
        dose=sources.get(ShowPatientDose(patient_id=key.id, issuer=key.issuer)),
        history=history.of_patient(sources, key, orders, list(dict.fromkeys(uids))),
    )


@router.post("/study/close-step")
def close_step(
    visit: Operator, uid: Field, step: Field, completed: Annotated[bool, Form()] = False
) -> Response:
    visit.ask(CloseStep(instance_uid=step, completed=completed, reason=f"Closed by {visit.user}"))
    return done(links.study(uid), Confirmation.CLOSED)


@router.post("/undo-correction")
def undo_correction(visit: Operator, id: Number) -> Response:
    undone = visit.ask(UndoCorrection(id=id, by=visit.user))
    uid = undone.study_instance_uid
    return done(links.study(uid) if uid else links.patient(undone.patient), Confirmation.UNDONE)


@router.post("/study/delete")
def delete_study(
    visit: Admin, uid: Field, reason: Field, patient_id: Field = "", issuer: Field = ""
) -> Response:
    visit.reason = reason
    whose = PatientKey(id=patient_id, issuer=issuer)
    visit.ask(DeleteStudy(study_instance_uid=uid, patient=whose, reason=reason, user=visit.user))
    return done(links.study(uid), Confirmation.DELETED)


@router.post("/study/undelete")
def undelete_study(visit: Admin, uid: Field) -> Response:
    visit.ask(UndeleteStudy(study_instance_uid=uid, user=visit.user))
    return done(links.study(uid), Confirmation.RESTORED)

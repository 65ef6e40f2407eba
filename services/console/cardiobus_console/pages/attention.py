"""The list of things that need a person."""

from typing import Annotated

from fastapi import APIRouter, Form, Query, Request
from fastapi.responses import Response

from cardiobus.messages.archive import ListStudies
from cardiobus.messages.attention import (
    AttentionKind,
    AttentionState,
    GetAttention,
    ListAttention,
    Resolution,
    ResolveAttention,
)
from cardiobus.messages.identity import AssignStudy, ListPatients
from cardiobus.messages.orders import ListOrders
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.pages import links
from cardiobus_console.pages.parameters import PAGE_SIZE, Field, Number, Offset
from cardiobus_console.pages.rendering import Confirmation, done, render

router = APIRouter()

_CANDIDATES = 10


@router.get("/attention")
def attention(
    request: Request,
    visit: Viewer,
    state: AttentionState = AttentionState.OPEN,
    kind: str = "",
    study: str = "",
    offset: Offset = 0,
) -> Response:
    query = ListAttention(
        state=state,
        kind=kind,
        study_instance_uid=study,
        suggest=state is AttentionState.OPEN,
        limit=PAGE_SIZE,
        offset=offset,
    )
    return render(
        request,
        "attention.html",
        page=visit.ask(query),
        query=query,
        states=AttentionState,
        kinds=AttentionKind,
    )


@router.post("/attention/resolve")
def resolve(
    visit: Operator,
    id: Number,
    resolution: Annotated[Resolution, Form()],
    order_uid: Field = "",
    patient_id: Field = "",
    issuer: Field = "",
    note: Field = "",
) -> Response:
    visit.ask(
        ResolveAttention(
            id=id,
            action=resolution,
            order_uid=order_uid,
            patient_id=patient_id,
            issuer=issuer if patient_id else None,
            note=note,
            by=visit.user,
        )
    )
    dismissed = resolution is Resolution.DISMISS
    return done("/attention", Confirmation.DISMISSED if dismissed else Confirmation.CORRECTED)


@router.get("/assign")
def find_owner(
    request: Request,
    visit: Operator,
    uid: str,
    item: Annotated[int | None, Query(ge=0, lt=2**31)] = None,
    q: str = "",
) -> Response:
    """The right order or patient is picked from a search: a typed ID that is one digit off is someone too."""
    q = q.strip()
    return render(
        request,
        "assign.html",
        uid=uid,
        q=q,
        item=None if item is None else visit.ask(GetAttention(id=item)),
        studies=visit.ask(ListStudies(study_uids=[uid])).items,
        orders=visit.ask(ListOrders(search=q, limit=_CANDIDATES)).items if q else [],
        patients=visit.ask(ListPatients(search=q, limit=_CANDIDATES)).items if q else [],
    )


@router.post("/assign")
def assign(
    visit: Operator, uid: Field, order_uid: Field = "", patient_id: Field = "", issuer: Field = ""
) -> Response:
    whose = issuer if patient_id else None
    visit.ask(
        AssignStudy(
            study_instance_uid=uid, order_uid=order_uid, patient_id=patient_id, issuer=whose, by=visit.user
        )
    )
    return done(links.study(uid), Confirmation.CORRECTED)

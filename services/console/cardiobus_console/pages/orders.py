"""Adding, changing and cancelling an order by hand."""

from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import Response
from pydantic import ValidationError

from cardiobus import clock
from cardiobus.dicom.attributes import first_item, items, text
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.identity import GetPatient
from cardiobus.messages.orders import ApplyChange, GetOrder, Order
from cardiobus_console.access import Operator
from cardiobus_console.failures import describe
from cardiobus_console.order_form import OrderForm, cancellation
from cardiobus_console.pages import links
from cardiobus_console.pages.forms import Posted, Values, altered, as_shown, problems_of
from cardiobus_console.pages.parameters import Field
from cardiobus_console.pages.rendering import Confirmation, done, render
from cardiobus_console.visit import Visit

router = APIRouter(prefix="/order")

_PATIENT = ("patient_id", "issuer", "patient_name", "birth_date", "sex")
_ORDER = (
    "description", "modality", "start", "room", "stations",
    "accession_number", "priority", "referring_physician", "reason", "protocol_code",
)  # fmt: skip


@router.get("")
def order_form(
    request: Request, visit: Operator, uid: str = "", step: str = "", patient_id: str = "", issuer: str = ""
) -> Response:
    if uid:
        order = visit.ask(GetOrder(study_instance_uid=uid))
        return _form(request, visit, order, as_shown(_values_of(order, step), _ORDER))
    values = {"start": f"{clock.now().astimezone(visit.settings.zone):%Y-%m-%dT%H:%M}"}
    if patient_id:
        values |= visit.ask(GetPatient(patient_id=patient_id, issuer=issuer)).model_dump(include={*_PATIENT})
    return _form(request, visit, None, values)


@router.post("")
def save_order(request: Request, visit: Operator, values: Posted) -> Response:
    """A refusal shows the form again, with what was typed."""
    uid = values.get("uid", "")
    order = visit.ask(GetOrder(study_instance_uid=uid)) if uid else None
    try:
        form = OrderForm.model_validate(_given(values, changing=order is not None))
        change = form.as_change(visit.settings.zone, visit.user, order.study_instance_uid if order else "")
        applied = visit.ask(ApplyChange(change=change))
    except ValidationError as error:
        return _form(request, visit, order, values, 422, problems_of(error))
    except (Refused, Unavailable) as error:
        status, visit.reason = describe(error)
        return _form(request, visit, order, values, status, [visit.reason])
    return done(links.study(applied.study_instance_uid), Confirmation.SAVED)


@router.post("/cancel")
def cancel_order(visit: Operator, uid: Field) -> Response:
    visit.ask(ApplyChange(change=cancellation(uid, visit.user)))
    return done(links.study(uid), Confirmation.CANCELLED)


def _given(values: Values, *, changing: bool) -> dict[str, Any]:
    given = altered(values, _ORDER if changing else _PATIENT + _ORDER)
    if "stations" in given:
        given["stations"] = [title.strip() for title in given["stations"].split(",") if title.strip()]
    return given | ({"step_id": values["step"]} if values.get("step") else {})


def _values_of(order: Order, step_id: str) -> Values:
    step = next((each for each in order.steps if each.id == step_id), order.steps[0])
    scheduled = items(order.attributes, "ScheduledProcedureStepSequence")
    item = next((each for each in scheduled if text(each, "ScheduledProcedureStepID") == step.id), {})
    return {
        "uid": order.study_instance_uid,
        "step": step.id if len(order.steps) > 1 else "",
        "description": order.description,
        "modality": step.modality,
        "start": step.start[:16],
        "room": order.room,
        "stations": ", ".join(step.stations),
        "accession_number": order.accession_number,
        "priority": text(order.attributes, "RequestedProcedurePriority"),
        "referring_physician": text(order.attributes, "ReferringPhysicianName"),
        "reason": text(order.attributes, "ReasonForTheRequestedProcedure"),
        "protocol_code": text(first_item(item, "ScheduledProtocolCodeSequence"), "CodeValue"),
    }


def _form(
    request: Request,
    visit: Visit,
    order: Order | None,
    values: Values,
    status: int = 200,
    problems: list[str] | None = None,
) -> Response:
    devices = visit.settings.devices
    rooms = sorted({device.room for device in devices.values() if device.room})
    return render(
        request,
        "order.html",
        status,
        order=order,
        values=values,
        problems=problems,
        rooms=rooms,
        titles=sorted(devices),
    )

"""Correcting a patient's name, birth date or sex by hand."""

from fastapi import APIRouter, Request
from fastapi.responses import Response
from pydantic import ValidationError

from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.identity import GetPatient, Patient
from cardiobus_console.access import Operator
from cardiobus_console.api.patients import update_patient
from cardiobus_console.failures import describe
from cardiobus_console.order_form import PatientForm
from cardiobus_console.pages import links
from cardiobus_console.pages.forms import Posted, Values, altered, as_shown, problems_of
from cardiobus_console.pages.rendering import Confirmation, done, render

router = APIRouter(prefix="/patient/details")

_DETAILS = ("patient_name", "birth_date", "sex")


@router.get("")
def details_form(request: Request, visit: Operator, id: str, issuer: str = "") -> Response:
    who = visit.ask(GetPatient(patient_id=id, issuer=issuer))
    return _form(request, who, as_shown(who.model_dump(include={*_DETAILS}), _DETAILS))


@router.post("")
def save_details(request: Request, visit: Operator, values: Posted) -> Response:
    who = visit.ask(GetPatient(patient_id=values.get("id", ""), issuer=values.get("issuer", "")))
    try:
        key = {"patient_id": who.patient_id, "issuer": who.issuer}
        update_patient(visit, PatientForm.model_validate(altered(values, _DETAILS) | key))
    except ValidationError as error:
        return _form(request, who, values, 422, problems_of(error))
    except (Refused, Unavailable) as error:
        status, visit.reason = describe(error)
        return _form(request, who, values, status, [visit.reason])
    return done(links.patient(who.patient), Confirmation.UPDATED)


def _form(
    request: Request, who: Patient, values: Values, status: int = 200, problems: list[str] | None = None
) -> Response:
    return render(request, "patient_details.html", status, who=who, values=values, problems=problems)

"""The templates, and what every one of them can use."""

import hashlib
from contextlib import suppress
from datetime import datetime
from enum import StrEnum
from typing import Any

from fastapi import Request
from fastapi.responses import RedirectResponse, Response
from fastapi.templating import Jinja2Templates
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from cardiobus import clock
from cardiobus.dicom import attributes
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.attention import ListAttention
from cardiobus_console import wording
from cardiobus_console.pages import kinds, links
from cardiobus_console.pages.parameters import PAGE_SIZE
from cardiobus_console.visit import Visit, visit_of

_COUNT_SECONDS = 0.5
_USUAL_MODALITIES = ("ECG", "HD", "EPS", "XA", "US")


class Confirmation(StrEnum):
    """What the page after an action says. Only the name travels in the address, so a link cannot lie."""

    CALLED = "The patient is now current in the room."
    CLEARED = "The room is empty."
    SAVED = "The order is saved."
    CANCELLED = "The order is cancelled."
    UPDATED = "The patient's details are saved."
    CLOSED = "The step is closed."
    CORRECTED = "The study is corrected. The correction can be undone on the study's page."
    UNDONE = "The correction is undone."
    DISMISSED = "Dismissed."
    RETRIED = "Tried again."
    REPLAYED = "The message is back in its queue."
    DELETED = "The stored objects are deleted."
    RESTORED = "The stored objects are back."
    SERVED = "That version is now the one that is served."


def render(request: Request, template: str, status_code: int = 200, **context: Any) -> Response:
    """A page for someone signed in. A live page that has not changed gets 304, and so no audit record."""
    visit = visit_of(request)
    frame = {
        "principal": request.state.principal,
        "zone": visit.settings.zone,
        "has_rooms": any(device.room for device in visit.settings.devices.values()),
        "our_address": f"title {visit.settings.dicom.ae_title} on port {visit.settings.dicom.port}",
        "open_items": _open_items(visit),
        "confirmation": Confirmation.__members__.get(request.query_params.get("done", "").upper()),
        "sources": None,
    }
    response = templates.TemplateResponse(request, template, frame | context, status_code)
    headers = {"ETag": f'"{hashlib.sha256(response.body).hexdigest()[:32]}"', "Cache-Control": "no-store"}
    if status_code == 200 and request.headers.get("If-None-Match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    response.headers.update(headers)
    return response


def done(address: str, confirmation: Confirmation) -> Response:
    return RedirectResponse(f"{address}{'&' if '?' in address else '?'}done={confirmation.name.lower()}", 303)


def _open_items(visit: Visit) -> int | None:
    with suppress(Refused, Unavailable):
        return visit.service.bus.request(ListAttention(limit=1, suggest=False), timeout=_COUNT_SECONDS).total
    return None


@pass_context
def _when(context: Context, moment: datetime | None) -> str:
    """In department time; today's date is left out."""
    if moment is None:
        return ""
    local = moment.astimezone(context["zone"])
    today = local.date() == clock.now().astimezone(context["zone"]).date()
    return local.strftime("%H:%M:%S" if today else "%Y-%m-%d %H:%M:%S")


@pass_context
def _csrf(context: Context) -> Markup:
    return Markup('<input type="hidden" name="csrf_token" value="{}">').format(
        context["principal"].csrf_token
    )


@pass_context
def _here(context: Context, /, **changes: object) -> str:
    """This page's address with some parameters changed; None removes one."""
    request = context["request"]
    return links.to(request.url.path, **{**request.query_params, "done": None, **changes})


_environment = Environment(
    loader=PackageLoader("cardiobus_console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_environment.globals.update(
    links=links, csrf=_csrf, here=_here, page_size=PAGE_SIZE, usual_modalities=_USUAL_MODALITIES
)
_environment.filters.update(
    when=_when,
    person=wording.person,
    day=wording.day,
    dicom_moment=wording.dicom_moment,
    amount=wording.amount,
    duration=wording.duration,
    counted=wording.counted,
    label=wording.label,
    time_of_day=wording.time_of_day,
    angle=wording.angle,
    kind=kinds.kind_of,
    class_name=kinds.class_name,
    text=attributes.text,
    texts=attributes.texts,
)
templates = Jinja2Templates(env=_environment)

"""The services, their queues and their dead letters."""

from fastapi import APIRouter, Request
from fastapi.responses import Response

from cardiobus.messages.queues import RetryLane
from cardiobus_console.access import Admin
from cardiobus_console.api import queues as api
from cardiobus_console.health import service_faults
from cardiobus_console.overview import overview
from cardiobus_console.pages.parameters import Field
from cardiobus_console.pages.rendering import Confirmation, done, render

router = APIRouter(prefix="/queues")


@router.get("")
def queues(request: Request, visit: Admin) -> Response:
    bus = visit.service.bus
    return render(request, "queues.html", overview=overview(bus), faults=service_faults(bus))


@router.post("/replay")
def replay(visit: Admin, id: Field) -> Response:
    api.replay(visit, id)
    return done("/queues", Confirmation.REPLAYED)


@router.post("/retry")
def retry(visit: Admin, service: Field, lane: Field) -> Response:
    api.retry_lane(visit, service, RetryLane(lane=lane))
    return done("/queues", Confirmation.RETRIED)

"""The rooms, and the orders of one day."""

from datetime import date, timedelta

from fastapi import APIRouter, Request
from fastapi.responses import Response

from cardiobus import clock
from cardiobus.errors import Cause, Refused
from cardiobus.messages.orders import GetOrder, ListOrders, OrderStatus
from cardiobus.messages.worklist import ListRooms, SetRoom
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.pages.parameters import PAGE_SIZE, Day, Field, Offset, OrBlank
from cardiobus_console.pages.progress import with_progress
from cardiobus_console.pages.rendering import Confirmation, done, render
from cardiobus_console.sources import Sources

router = APIRouter()

_COUNTED = (OrderStatus.SCHEDULED, OrderStatus.STARTED, OrderStatus.COMPLETED)
_A_DAY = timedelta(days=1)


@router.get("/")
def today(
    request: Request, visit: Viewer, day: Day = None, status: OrBlank[OrderStatus] = None, offset: Offset = 0
) -> Response:
    now = clock.now().astimezone(visit.settings.zone).date()
    day = day or now
    sources = Sources(visit)
    wanted = [status] if status else []
    orders = sources.get(
        ListOrders(date_from=day, date_to=day, status=wanted, limit=PAGE_SIZE, offset=offset)
    )
    return render(
        request,
        "today.html",
        sources=sources,
        day=day,
        is_today=day == now,
        neighbours=(day - _A_DAY, day + _A_DAY),
        status=status,
        rooms=sources.get(ListRooms()),
        counts={each: _count(sources, day, each) for each in _COUNTED},
        orders=orders,
        rows=with_progress(sources, orders.items if orders else []),
        offset=offset,
    )


def _count(sources: Sources, day: date, status: OrderStatus) -> int | None:
    page = sources.get(ListOrders(date_from=day, date_to=day, status=[status], limit=1), audited=False)
    return page.total if page else None


@router.get("/call")
def choose_room(request: Request, visit: Operator, uid: str) -> Response:
    """A page of its own, so the person sees whom they call, whatever moved in the list meanwhile."""
    order = visit.ask(GetOrder(study_instance_uid=uid))
    rooms = sorted(visit.ask(ListRooms()).items, key=lambda room: room.name != order.room)
    return render(request, "call.html", order=order, rooms=rooms)


@router.post("/call")
def call_into_room(visit: Operator, room: Field, uid: Field) -> Response:
    visit.ask(SetRoom(room=room, study_instance_uid=uid, by=visit.user))
    return done("/", Confirmation.CALLED)


@router.post("/clear-room")
def clear_room(visit: Operator, room: Field, uid: Field) -> Response:
    current = next((each.current for each in visit.ask(ListRooms()).items if each.name == room), None)
    if current and current.study_instance_uid != uid:
        raise Refused(
            f"Another patient has been called into {room} since; it was not cleared", Cause.CONFLICT
        )
    visit.ask(SetRoom(room=room, study_instance_uid=None, by=visit.user))
    return done("/", Confirmation.CLEARED)

"""The rooms, and the orders of one day."""

from datetime import date, timedelta
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Request
from fastapi.responses import Response

from cardiobus import clock
from cardiobus.errors import Cause, Refused
from cardiobus.messages.orders import GetOrder, ListOrders, Order, OrderStatus
from cardiobus.messages.worklist import ListRooms, Room, SetRoom
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.pages import links
from cardiobus_console.pages.parameters import PAGE_SIZE, Day, Field, Offset, OrBlank
from cardiobus_console.pages.progress import with_progress
from cardiobus_console.pages.rendering import Confirmation, done, render
from cardiobus_console.sources import Sources

router = APIRouter()

_COUNTED = (OrderStatus.SCHEDULED, OrderStatus.STARTED, OrderStatus.COMPLETED)
_VIEW = ("room", "modality")
_A_DAY = timedelta(days=1)


@router.get("/")
def today(
    request: Request,
    visit: Viewer,
    day: Day = None,
    status: OrBlank[OrderStatus] = None,
    room: str = "",
    modality: str = "",
    offset: Offset = 0,
) -> Response:
    now = clock.now().astimezone(visit.settings.zone).date()
    shown = day or now
    sources = Sources(visit)
    query = ListOrders(date_from=shown, date_to=shown, room=room, modality=modality.strip().upper())
    listed = {"status": [status] if status else [], "limit": PAGE_SIZE, "offset": offset}
    orders = sources.get(query.model_copy(update=listed))
    found = sources.get(ListRooms())
    rooms = found.items if found else []
    return render(
        request,
        "today.html",
        sources=sources,
        day=shown,
        is_today=shown == now,
        neighbours=(shown - _A_DAY, shown + _A_DAY),
        status=status,
        query=query,
        view=urlencode({name: value for name in _VIEW if (value := getattr(query, name))}),
        rooms=[(each, _next_in(sources, each, now)) for each in rooms if room in ("", each.name)],
        room_names=[each.name for each in rooms],
        occupied={each.current.study_instance_uid: each.name for each in rooms if each.current},
        counts={each: _count(sources, query, each) for each in _COUNTED},
        orders=orders,
        rows=with_progress(sources, orders.items if orders else []),
        offset=offset,
    )


def _count(sources: Sources, query: ListOrders, status: OrderStatus) -> int | None:
    page = sources.get(query.model_copy(update={"status": [status], "limit": 1}), audited=False)
    return page.total if page else None


def _next_in(sources: Sources, room: Room, day: date) -> Order | None:
    """The earliest order that is booked for the room and still waits outside."""
    waiting = ListOrders(date_from=day, date_to=day, room=room.name, status=[OrderStatus.SCHEDULED], limit=2)
    inside = room.current and room.current.study_instance_uid
    return next((each for each in sources.items(waiting) if each.study_instance_uid != inside), None)


@router.get("/call")
def choose_room(request: Request, visit: Operator, uid: str, view: str = "") -> Response:
    """A page of its own, so the person sees whom they call, whatever moved in the list meanwhile."""
    order = visit.ask(GetOrder(study_instance_uid=uid))
    rooms = sorted(visit.ask(ListRooms()).items, key=lambda room: room.name != order.room)
    return render(request, "call.html", order=order, rooms=rooms, view=view, back=_today(view))


@router.post("/call")
def call_into_room(visit: Operator, room: Field, uid: Field, view: Field = "") -> Response:
    visit.ask(SetRoom(room=room, study_instance_uid=uid, by=visit.user))
    return done(_today(view), Confirmation.CALLED)


@router.post("/clear-room")
def clear_room(visit: Operator, room: Field, uid: Field, view: Field = "") -> Response:
    current = next((each.current for each in visit.ask(ListRooms()).items if each.name == room), None)
    if current and current.study_instance_uid != uid:
        raise Refused(
            f"Another patient has been called into {room} since; it was not cleared", Cause.CONFLICT
        )
    visit.ask(SetRoom(room=room, study_instance_uid=None, by=visit.user))
    return done(_today(view), Confirmation.CLEARED)


def _today(view: str) -> str:
    """A lab that has narrowed Today to its own room comes back to that."""
    return links.to("/", **{name: value for name, value in parse_qsl(view) if name in _VIEW})

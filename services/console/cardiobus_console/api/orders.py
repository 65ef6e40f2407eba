"""Orders."""

from typing import Annotated

from fastapi import APIRouter, Query, Response, status

from cardiobus.messages.base import Page
from cardiobus.messages.orders import ApplyChange, Effect, GetOrder, ListOrders, Order
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.order_form import OrderForm, cancellation

router = APIRouter(prefix="/orders", tags=["orders"])


@router.get("")
def list_orders(visit: Viewer, wanted: Annotated[ListOrders, Query()]) -> Page[Order]:
    return visit.ask(wanted)


@router.post("", status_code=status.HTTP_201_CREATED)
def add_order(visit: Operator, form: OrderForm, response: Response) -> Order:
    """A repeat answers 200, with the order that is already there."""
    applied = visit.ask(ApplyChange(change=form.as_change(visit.settings.zone, visit.user)))
    if applied.outcome is not Effect.CREATED:
        response.status_code = status.HTTP_200_OK
    return visit.ask(GetOrder(study_instance_uid=applied.study_instance_uid))


@router.get("/{uid}")
def show_order(visit: Viewer, uid: str) -> Order:
    return visit.ask(GetOrder(study_instance_uid=uid))


@router.patch("/{uid}")
def change_order(visit: Operator, uid: str, form: OrderForm) -> Order:
    order = GetOrder(study_instance_uid=visit.ask(GetOrder(study_instance_uid=uid)).study_instance_uid)
    visit.ask(ApplyChange(change=form.as_change(visit.settings.zone, visit.user, order.study_instance_uid)))
    return visit.ask(order)


@router.delete("/{uid}")
def cancel_order(visit: Operator, uid: str) -> Order:
    """The order is kept, as cancelled."""
    applied = visit.ask(ApplyChange(change=cancellation(uid, visit.user)))
    return visit.ask(GetOrder(study_instance_uid=applied.study_instance_uid))

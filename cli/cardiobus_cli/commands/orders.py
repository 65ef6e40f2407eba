from datetime import datetime
from typing import Annotated, Any

import typer

from cardiobus.errors import Cause, Refused
from cardiobus.messages.orders import OrderStatus
from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.lookups import order_uid, print_more
from cardiobus_cli.output import AsJson, print_json, print_result, print_table

orders = group("orders")

Reference = Annotated[str, typer.Argument(metavar="ORDER", help="A Study UID or an accession number.")]
Text = Annotated[str | None, typer.Option()]
Name = Annotated[str | None, typer.Option("--name", help="Last^First, or 'Last, First'.")]
Born = Annotated[str | None, typer.Option(help="YYYY-MM-DD.")]
Start = Annotated[str | None, typer.Option(help="'YYYY-MM-DD HH:MM' in department time.")]
Stations = Annotated[list[str] | None, typer.Option("--station", help="An AE title; may be repeated.")]
Accession = Annotated[str | None, typer.Option("--accession")]


@orders.callback()
def about() -> None:
    """List, add, change, cancel and import orders."""


@orders.command("list")
def list_orders(
    context: typer.Context,
    search: Annotated[str | None, typer.Argument(help="Part of a name, or an ID or order number.")] = None,
    status: Annotated[list[OrderStatus] | None, typer.Option(help="May be repeated.")] = None,
    date: Annotated[str | None, typer.Option(help="YYYY-MM-DD, or today.")] = None,
    modality: Text = None,
    station: Text = None,
    room: Text = None,
    patient_id: Text = None,
    limit: Annotated[int, typer.Option(min=1, max=1000)] = 50,
    offset: Annotated[int, typer.Option(min=0)] = 0,
    as_json: AsJson = False,
) -> None:
    """List orders: one day's earliest first, otherwise latest first."""
    day = f"{datetime.now(settings_of(context).zone):%Y-%m-%d}" if date == "today" else date
    filters = {"search": search, "status": status, "modality": modality, "station": station, "room": room}
    page = Api.of(context).get(
        "/api/orders",
        **filters,
        patient_id=patient_id,
        date_from=day,
        date_to=day,
        limit=limit,
        offset=offset,
    )
    if as_json:
        print_json(page)
        return
    print_table(
        ["Start", "Status", "Patient", "Name", "Accession", "Modality", "Description", "Study UID"],
        map(_row, page["items"]),
        empty="No orders.",
    )
    print_more(page, offset)


@orders.command()
def show(context: typer.Context, reference: Reference, as_json: AsJson = False) -> None:
    """Show an order with its steps. The JSON holds every attribute."""
    api = Api.of(context)
    order = api.get(f"/api/orders/{segment(order_uid(api, reference))}")
    print_result(
        order, as_json, f"{_named(order)}, {order['status']}. Study UID {order['study_instance_uid']}"
    )
    if not as_json:
        print_table(
            ["Step", "Start", "Status", "Modality", "Stations", "Description"],
            (
                [
                    s["id"],
                    _start(s),
                    s["status"],
                    s["modality"],
                    " ".join(s["stations"]) or "any",
                    s["description"],
                ]
                for s in order["steps"]
            ),
        )


@orders.command()
def add(
    context: typer.Context,
    patient_id: Annotated[str, typer.Option()],
    modality: Annotated[str, typer.Option(help="Such as ECG, HD, EPS, XA or US.")],
    issuer: Text = None,
    patient_name: Name = None,
    birth_date: Born = None,
    sex: Text = None,
    description: Text = None,
    start: Start = None,
    stations: Stations = None,
    room: Text = None,
    accession_number: Accession = None,
    priority: Text = None,
    protocol_code: Text = None,
    as_json: AsJson = False,
) -> None:
    """Add an order. Without a start it is for now, and without a station or room for any station."""
    order = Api.of(context).post("/api/orders", _form(context))
    print_result(
        order, as_json, f"{_named(order)} is {order['status']}. Study UID {order['study_instance_uid']}"
    )


@orders.command()
def change(
    context: typer.Context,
    reference: Reference,
    step_id: Annotated[str | None, typer.Option(help="Which of several steps.")] = None,
    modality: Text = None,
    description: Text = None,
    start: Start = None,
    stations: Stations = None,
    room: Text = None,
    accession_number: Accession = None,
    priority: Text = None,
    protocol_code: Text = None,
    as_json: AsJson = False,
) -> None:
    """Change what is given, and keep the rest. `--station ''` offers it to any station."""
    api = Api.of(context)
    if not (form := _form(context)):
        raise Refused("Give at least one thing to change.", Cause.INVALID)
    order = api.patch(f"/api/orders/{segment(order_uid(api, reference))}", form)
    print_result(order, as_json, f"{_named(order)} is changed.")


@orders.command()
def cancel(context: typer.Context, reference: Reference, as_json: AsJson = False) -> None:
    """Take an order off the worklist."""
    api = Api.of(context)
    order = api.delete(f"/api/orders/{segment(order_uid(api, reference))}")
    print_result(order, as_json, f"{_named(order)} is {order['status']}.")


def _form(context: typer.Context) -> dict[str, Any]:
    """The options that were given; they are named as the API's fields are."""
    given = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    if "stations" in given:
        given["stations"] = [title for title in given["stations"] if title]
    return {name: value for name, value in given.items() if name not in ("reference", "as_json")}


def _named(order: dict[str, Any]) -> str:
    return f"Order {order['accession_number']} for {order['patient_name']} (ID {order['patient_id']})"


def _start(scheduled: dict[str, Any]) -> str:
    return str(scheduled["start"][:16]).replace("T", " ")


def _row(order: dict[str, Any]) -> list[str]:
    fields = ("status", "patient_id", "patient_name", "accession_number", "modality", "description")
    return [_start(order), *(order[field] for field in fields), order["study_instance_uid"]]

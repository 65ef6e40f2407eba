from typing import Annotated, Any

import typer

from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.lookups import order_uid
from cardiobus_cli.output import AsJson, print_json, print_result, print_table
from cardiobus_cli.times import local_time

rooms = group("rooms")


@rooms.callback(invoke_without_command=True)
def about(context: typer.Context, as_json: AsJson = False) -> None:
    """Show each room's current procedure, call a patient in, or empty a room."""
    if not context.invoked_subcommand:
        list_rooms(context, as_json)


@rooms.command("list")
def list_rooms(context: typer.Context, as_json: AsJson = False) -> None:
    """Show each room with its current procedure."""
    found = Api.of(context).get("/api/rooms")
    if as_json:
        print_json(found)
        return
    zone = settings_of(context).zone

    def row(room: dict[str, Any]) -> list[str]:
        named, now = [room["name"], " ".join(room["devices"])], room["current"]
        if now is None:
            return [*named, "empty"]
        since = local_time(now["since"], zone)
        return [*named, now["patient_id"], now["patient_name"], now["description"], since, now["set_by"]]

    print_table(
        ["Room", "Devices", "Patient", "Name", "Procedure", "Since", "Set by"],
        map(row, found["items"]),
        empty="No rooms. Give a device a `room` in the configuration.",
    )


@rooms.command("set")
def set_room(
    context: typer.Context,
    room: str,
    order: Annotated[str, typer.Argument(help="A Study UID or an accession number.")],
    as_json: AsJson = False,
) -> None:
    """Make an order the room's current procedure."""
    api = Api.of(context)
    result = api.put(f"/api/rooms/{segment(room)}/current", {"study_instance_uid": order_uid(api, order)})
    now = result["current"]
    print_result(result, as_json, f"{room} now holds {now['patient_name']} (ID {now['patient_id']}).")


@rooms.command()
def clear(context: typer.Context, room: str, as_json: AsJson = False) -> None:
    """Empty a room."""
    print_result(Api.of(context).delete(f"/api/rooms/{segment(room)}/current"), as_json, f"{room} is empty.")

import shlex
from typing import Annotated, Any

import typer

from cardiobus.errors import Refused
from cardiobus.messages.attention import AttentionState
from cardiobus_cli.api import Api
from cardiobus_cli.app import group
from cardiobus_cli.lookups import order_uid, print_more
from cardiobus_cli.output import AsJson, print_json, print_result, printable

attention = group("attention")

Number = Annotated[int, typer.Argument(help="The item's number in the list.")]
Note = Annotated[str, typer.Option(help="Why; kept with the item.")]


@attention.callback(invoke_without_command=True)
def about(context: typer.Context, as_json: AsJson = False) -> None:
    """List what needs a person, and link, move or dismiss it."""
    if not context.invoked_subcommand:
        list_items(context, as_json=as_json)


@attention.command("list")
def list_items(
    context: typer.Context,
    state: AttentionState = AttentionState.OPEN,
    kind: Annotated[str | None, typer.Option(help="Such as no-order.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=1000)] = 50,
    offset: Annotated[int, typer.Option(min=0)] = 0,
    as_json: AsJson = False,
) -> None:
    """List items, newest first, each suggestion with the command that would take it."""
    page = Api.of(context).get("/api/attention", state=state.value, kind=kind, limit=limit, offset=offset)
    if as_json:
        print_json(page)
        return
    for item in page["items"]:
        print(printable(f"{item['id']}  {item['kind']}: {item['summary']}"))
        for suggestion in item["suggestions"]:
            print(printable(f"    {_suggested(item['id'], suggestion)}"))
    if not page["items"]:
        print("Nothing needs attention." if state is AttentionState.OPEN else f"Nothing is {state}.")
    print_more(page, offset)


@attention.command()
def link(
    context: typer.Context,
    number: Number,
    order: Annotated[str, typer.Argument(help="The order's Study UID or accession number.")],
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Link the item's study to an order, and so to its patient."""
    api = Api.of(context)
    _resolve(api, number, {"action": "link", "order_uid": order_uid(api, order), "note": note}, as_json)


@attention.command()
def move(
    context: typer.Context,
    number: Number,
    patient_id: str,
    issuer: Annotated[str | None, typer.Option(help="Needed where several issuers know the ID.")] = None,
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Move the item's study to a patient."""
    decision = {"action": "move", "patient_id": patient_id, "issuer": issuer, "note": note}
    _resolve(Api.of(context), number, decision, as_json)


@attention.command()
def dismiss(
    context: typer.Context,
    number: Annotated[int | None, typer.Argument(help="The item's number in the list.")] = None,
    kind: Annotated[str | None, typer.Option(help="Instead, every open item of this kind.")] = None,
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Take an item off the list, and leave everything as it is."""
    if (number is None) == (kind is None):
        raise Refused("Give either an item's number or --kind.")
    if number is not None:
        _resolve(Api.of(context), number, {"action": "dismiss", "note": note}, as_json)
    else:
        result = Api.of(context).post("/api/attention/dismiss", {"kind": kind, "note": note})
        print_result(result, as_json, f"Dismissed {result['count']}.")


def _resolve(api: Api, number: int, decision: dict[str, Any], as_json: bool) -> None:
    item = api.post(f"/api/attention/{number}/resolve", decision)
    print_result(item, as_json, f"Item {number} is {item['state']}.")


def _suggested(number: int, found: dict[str, Any]) -> str:
    who = f"{found['patient_name']}, ID {found['patient_id']}"
    if found["order_uid"]:
        command = ["link", str(number), found["order_uid"]]
        who = f"order {found['accession_number']} for {who}"
    else:
        command = ["move", str(number), found["patient_id"]]
        command += ["--issuer", found["issuer"]] if found["issuer"] else []
    return f"{who} ({', '.join(found['reasons'])}): cardiobus attention {shlex.join(command)}"

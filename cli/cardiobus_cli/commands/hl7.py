from typing import Annotated, Any

import typer

from cardiobus.messages.hl7 import DeliveryState, Hl7Outcome
from cardiobus_cli.api import Api
from cardiobus_cli.app import group, settings_of
from cardiobus_cli.output import AsJson, print_json, print_result, print_table, printable
from cardiobus_cli.times import local_time

hl7 = group("hl7")

MessageId = Annotated[int, typer.Argument(metavar="ID", min=0, help="From `cardiobus hl7 list`.")]
Limit = Annotated[int, typer.Option(min=1, max=1000, help="How many.")]
Offset = Annotated[int, typer.Option(min=0, help="How many to skip.")]
_PAGE = 1000


@hl7.callback()
def about() -> None:
    """See the hospital's messages and what became of them; retry one; see what goes back."""


@hl7.command("list")
def list_messages(
    context: typer.Context,
    outcome: Annotated[Hl7Outcome | None, typer.Option(help="Only these.")] = None,
    patient: Annotated[str | None, typer.Option(help="A patient ID.")] = None,
    search: Annotated[
        str | None, typer.Option(help="Part of the control ID, type, sender or reason.")
    ] = None,
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
) -> None:
    """List the messages that came in, newest first."""
    wanted = {"outcome": outcome and outcome.value, "patient_id": patient, "search": search}
    page = Api.of(context).get("/api/hl7/messages", **wanted, limit=limit, offset=offset)
    if as_json:
        print_json(page)
    else:
        _print_messages(context, page["items"], "No messages.")


@hl7.command()
def show(context: typer.Context, message_id: MessageId, as_json: AsJson = False) -> None:
    """Print a message and what became of it."""
    message = Api.of(context).get(f"/api/hl7/messages/{message_id}")
    if as_json:
        print_json(message)
        return
    _print_messages(context, [message], "")
    print("", *map(printable, message["text"].split("\n")), sep="\n")


@hl7.command()
def retry(
    context: typer.Context,
    message_ids: Annotated[list[int] | None, typer.Argument(metavar="[ID]...", min=0)] = None,
    failed: Annotated[bool, typer.Option("--failed", help="Every failed message, oldest first.")] = False,
    as_json: AsJson = False,
) -> None:
    """Apply failed or ignored messages again, once the rule or the mapping is mended."""
    if bool(message_ids) == failed:
        raise typer.BadParameter("Name the messages, or give --failed.")
    api = Api.of(context)
    retried: dict[int, Any] = {}
    for message_id in sorted(message_ids or _failed_ids(api)):
        if message_id not in retried:
            retried |= {one["id"]: one for one in api.post(f"/api/hl7/messages/{message_id}/retry")["items"]}
    if as_json:
        print_json({"items": list(retried.values())})
    else:
        _print_messages(context, list(retried.values()), "No message has failed.")
    if any(one["outcome"] == Hl7Outcome.FAILED for one in retried.values()):
        raise typer.Exit(1)


@hl7.command()
def dismiss(context: typer.Context, message_id: MessageId, as_json: AsJson = False) -> None:
    """Give a failed message up."""
    result = Api.of(context).post(f"/api/hl7/messages/{message_id}/dismiss")
    print_result(result, as_json, f"Dismissed message {message_id}.")


@hl7.command()
def deliveries(
    context: typer.Context,
    state: Annotated[DeliveryState | None, typer.Option(help="Only these.")] = None,
    study: Annotated[str | None, typer.Option(help="A Study Instance UID.")] = None,
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
) -> None:
    """List order status and results for the hospital, newest first."""
    wanted = {"state": state and state.value, "study_instance_uid": study}
    page = Api.of(context).get("/api/hl7/deliveries", **wanted, limit=limit, offset=offset)
    if as_json:
        print_json(page)
        return
    print_table(
        ["Queued", "Receiver", "Report", "About", "Patient", "State", "Fault"],
        (
            [
                local_time(d["queued_at"], settings_of(context).zone),
                d["receiver"],
                d["kind"],
                d["subject"],
                d["patient"]["id"],
                d["state"],
                d["fault"],
            ]
            for d in page["items"]
        ),
        empty="Nothing has been reported.",
    )


def _failed_ids(api: Api) -> list[int]:
    found: list[int] = []
    while items := api.get("/api/hl7/messages", outcome="failed", limit=_PAGE, offset=len(found))["items"]:
        found += [one["id"] for one in items]
    return found


def _print_messages(context: typer.Context, messages: list[Any], empty: str) -> None:
    def row(message: Any) -> list[Any]:
        patients = ", ".join(patient["id"] for patient in message["patients"])
        named = [message[name] for name in ("sender", "type", "control_id")]
        return [
            message["id"],
            local_time(message["received_at"], settings_of(context).zone),
            *named,
            patients,
            message["outcome"],
            message["reason"],
        ]

    headings = ["ID", "Received", "Sender", "Type", "Control ID", "Patient", "Outcome", "Reason"]
    print_table(headings, map(row, messages), empty)

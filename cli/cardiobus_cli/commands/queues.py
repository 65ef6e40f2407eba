import json
from typing import Annotated, Any

import typer

from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group
from cardiobus_cli.output import AsJson, print_json, print_result, print_table, printable

queues = group("queues")


@queues.callback(invoke_without_command=True)
def show(context: typer.Context, as_json: AsJson = False) -> None:
    """Show depth, consumers, dead letters and waiting commands; tail the stream; replay a dead letter."""
    if context.invoked_subcommand:
        return
    found = Api.of(context).get("/api/queues")
    if as_json:
        print_json(found)
        return
    # These are empty unless a service is away, or a dead letter was replayed.
    busy = [q for q in found["queues"] if q["depth"] or not (q["consumers"] and "slow-requests" in q["name"])]
    print_table(
        ["Queue", "Depth", "Consumers"],
        ([q["name"], q["depth"], q["consumers"]] for q in sorted(busy, key=lambda q: q["name"])),
    )
    print()
    print_table(
        ["Service", "Lane", "Commands", "Since", "Failures", "Last fault"],
        (
            [
                service,
                lane["name"],
                lane["depth"],
                lane["oldest_at"][:19],
                lane["failures"],
                lane["last_fault"],
            ]
            for service, backlog in found["backlogs"].items()
            for lane in backlog["lanes"]
        ),
        empty="No commands are waiting.",
    )
    print()
    print_table(
        ["Dead letter", "Service", "Failed", "Reason"],
        ([x["id"], x["service"], x["failed_at"][:19], x["reason"]] for x in found["dead_letters"]),
        empty="No dead letters.",
    )


@queues.command()
def tail(
    context: typer.Context,
    lines: Annotated[int, typer.Option("--lines", "-n", min=1, max=1000, help="How many events.")] = 20,
    offset: Annotated[int | None, typer.Option(min=0, help="Start here instead of near the end.")] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on printing new events.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Print the newest events of the stream, without consuming them."""
    api = Api.of(context)
    page = api.get("/api/queues/stream", offset=offset, limit=lines)
    while True:
        for entry in page["items"]:
            print(json.dumps(entry) if as_json else _summary(entry), flush=True)
        if not follow:
            return
        page = api.get("/api/queues/stream", offset=page["next_offset"], limit=1000, wait=20)


@queues.command()
def replay(context: typer.Context, letter_id: str, as_json: AsJson = False) -> None:
    """Give a dead letter to its service again, once its cause is mended."""
    Api.of(context).post(f"/api/queues/dead-letters/{segment(letter_id)}/replay")
    print_result({"replayed": letter_id}, as_json, f"Replayed {letter_id}.")


@queues.command()
def retry(context: typer.Context, service: str, lane: str, as_json: AsJson = False) -> None:
    """Try a failing lane now, instead of after its back-off."""
    Api.of(context).post(f"/api/queues/{segment(service)}/retry", {"lane": lane})
    print_result({"retried": lane}, as_json, f"Trying {lane} again.")


def _summary(entry: dict[str, Any]) -> str:
    message = entry["message"]
    body = message["body"]
    about = body.get("instance", body.get("caller", body))
    patients = about.get("patients") or filter(None, [about.get("patient")])
    facts = [about.get(name) for name in ("actor", "ae_title", "address", "action", "outcome", "status")]
    facts += [f"patient {patient['id']}" for patient in patients][:5]
    return printable(
        f"{entry['offset']:>8} {message['sent_at'][:19]}Z {message['type']:18} "
        + " ".join(filter(None, facts))
    )

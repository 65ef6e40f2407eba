import sys
from typing import Annotated

import typer

from cardiobus.messages.accounts import Role
from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group
from cardiobus_cli.output import AsJson, print_json, print_result, print_table

tokens = group("tokens")


@tokens.callback(invoke_without_command=True)
def about(context: typer.Context, as_json: AsJson = False) -> None:
    """Bearer tokens for programs that use the API or DICOMweb."""
    if not context.invoked_subcommand:
        list_tokens(context, as_json)


@tokens.command("list")
def list_tokens(context: typer.Context, as_json: AsJson = False) -> None:
    """List the tokens, without their secrets."""
    page = Api.of(context).get("/api/tokens")
    if as_json:
        print_json(page)
        return
    times = ("last_used_at", "expires_at", "revoked_at")
    print_table(
        ["ID", "Name", "Role", "User", "Last used (UTC)", "Expires", "Revoked"],
        (
            [
                token["id"],
                token["name"],
                token["role"],
                token["owner"],
                *((token[t] or "")[:16] for t in times),
            ]
            for token in page["items"]
        ),
        "No tokens.",
    )


@tokens.command()
def add(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="What it is for.")],
    role: Annotated[Role, typer.Option(help="What it may do.")] = Role.VIEWER,
    user: Annotated[str | None, typer.Option(help="Act for this user, and end with them.")] = None,
    days: Annotated[float | None, typer.Option(help="Expire after so many days.")] = None,
    as_json: AsJson = False,
) -> None:
    """Make a token and print it, this once."""
    token = Api.of(context).post("/api/tokens", {"name": name, "role": role, "user": user, "days": days})
    print_result(token, as_json, token["token"])
    if not as_json:
        print(f"It cannot be shown again. Its ID, for revoking it, is {token['id']}.", file=sys.stderr)


@tokens.command()
def revoke(context: typer.Context, token_id: str, as_json: AsJson = False) -> None:
    """End a token at once."""
    token = Api.of(context).delete(f"/api/tokens/{segment(token_id)}")
    print_result(token, as_json, f"Revoked {token['name']}.")

import sys
from typing import Annotated, Any

import typer

from cardiobus.messages.accounts import Role
from cardiobus_cli.api import Api, segment
from cardiobus_cli.app import group
from cardiobus_cli.output import AsJson, print_json, print_result, print_table

users = group("users")


@users.callback(invoke_without_command=True)
def about(context: typer.Context, as_json: AsJson = False) -> None:
    """The people who may sign in to the console."""
    if not context.invoked_subcommand:
        list_users(context, as_json)


@users.command("list")
def list_users(context: typer.Context, as_json: AsJson = False) -> None:
    """List the users."""
    page = Api.of(context).get("/api/users")
    if as_json:
        print_json(page)
        return
    print_table(
        ["Name", "Role", "State", "Last sign-in (UTC)"],
        (
            [
                user["name"],
                user["role"],
                "disabled" if user["disabled"] else "active",
                (user["last_login_at"] or "never")[:16],
            ]
            for user in page["items"]
        ),
        "No users yet. Add one, or run cardiobus users setup-link.",
    )


@users.command()
def add(
    context: typer.Context,
    name: str,
    role: Annotated[Role, typer.Option(help="What they may do.")] = Role.VIEWER,
    as_json: AsJson = False,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    user = Api.of(context).post("/api/users", {"name": name, "role": role, "password": _new_password()})
    print_result(user, as_json, f"Added {user['name']} as {user['role']}.")


@users.command()
def password(context: typer.Context, name: str, as_json: AsJson = False) -> None:
    """Set a password, end the user's sessions, and let them try again at once."""
    _change(context, name, {"password": _new_password()}, as_json, "has a new password")


@users.command()
def role(context: typer.Context, name: str, role: Role, as_json: AsJson = False) -> None:
    """Change a user's role."""
    _change(context, name, {"role": role}, as_json, f"has the {role} role")


@users.command()
def disable(context: typer.Context, name: str, as_json: AsJson = False) -> None:
    """Shut a user out, with their sessions and tokens."""
    _change(context, name, {"disabled": True}, as_json, "is disabled")


@users.command()
def enable(context: typer.Context, name: str, as_json: AsJson = False) -> None:
    """Let a disabled user in again."""
    _change(context, name, {"disabled": False}, as_json, "is enabled")


@users.command()
def remove(context: typer.Context, name: str, as_json: AsJson = False) -> None:
    """Remove a user and revoke their tokens. The audit trail keeps the name."""
    Api.of(context).delete(f"/api/users/{segment(name)}")
    print_result({"removed": name}, as_json, f"Removed {name}.")


@users.command("setup-link")
def setup_link(context: typer.Context, as_json: AsJson = False) -> None:
    """Print a one-time link for making the first admin."""
    link = Api.of(context).post("/api/users/setup-link")
    print_result(link, as_json, link["url"])


def _change(context: typer.Context, name: str, change: dict[str, Any], as_json: bool, outcome: str) -> None:
    user = Api.of(context).patch(f"/api/users/{segment(name)}", change)
    print_result(user, as_json, f"{user['name']} {outcome}.")


def _new_password() -> str:
    """Never an argument, which other users and the shell's history would see."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    # PowerShell and Notepad put a byte-order mark first.
    return sys.stdin.buffer.readline().decode("utf-8-sig", "replace").rstrip("\r\n")

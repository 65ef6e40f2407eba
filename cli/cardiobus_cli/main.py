"""The entry point: load the command that was asked for, and turn known failures into a message."""

import gc
import importlib
import pkgutil
import sys

from cardiobus.errors import Refused, Unavailable
from cardiobus_cli import commands, lean


def main() -> None:
    # What is loaded at the start stays for good, so the collector need not look at it.
    gc.disable()
    lean.import_pydicom(sys.argv[1:])
    from cardiobus.settings.loading import BadSettings
    from cardiobus_cli.app import app

    load_commands(_command_name(sys.argv[1:]))
    gc.freeze()
    gc.enable()
    try:
        app(prog_name="cardiobus")
    except BadSettings as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except (Refused, Unavailable, OSError) as error:
        sys.exit(f"Error: {error}")


def load_commands(name: str = "") -> None:
    """Those of one command, or all of them where the name is none of ours."""
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for module in [module for module in modules if module.partition("_")[0] == name] or modules:
        importlib.import_module(f"{commands.__name__}.{module}")


def _command_name(arguments: list[str]) -> str:
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if before != "--config" and not argument.startswith("-"):
            return argument
    return ""

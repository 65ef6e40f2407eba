"""Saving what the API streams."""

import os
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import httpx
import typer

from cardiobus.errors import Refused, Unavailable
from cardiobus_cli.api import Api

Output = Annotated[Path | None, typer.Option("--output", "-o", help="The file; default: standard output.")]


def download(api: Api, path: str, parameters: dict[str, Any], output: Path | None) -> None:
    """The file appears whole or not at all, and only its owner can read it."""
    given = {name: value for name, value in parameters.items() if value is not None}
    draft = output and output.with_name(f"{output.name}.part")
    try:
        with closing(api.send("GET", path, stream=True, params=given)) as response:
            if output is None or draft is None:
                sys.stdout.buffer.writelines(response.iter_bytes())
                return
            with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.writelines(response.iter_bytes())
            draft.replace(output)
    except httpx.HTTPError as error:
        raise Unavailable(f"The download broke off ({error}). Try again.") from None
    except OSError as error:
        raise Refused(f"Cannot write {output or 'the output'}: {error.strerror}") from None
    finally:
        if draft and draft.exists():
            draft.unlink()

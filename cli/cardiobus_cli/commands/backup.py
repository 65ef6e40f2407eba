from pathlib import Path
from typing import Annotated

import typer

from cardiobus.errors import Refused
from cardiobus_cli.app import app, settings_of
from cardiobus_cli.output import AsJson, print_result, printable, progress


@app.command()
def backup(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(help="Empty, or that of an earlier backup.")],
    keep: Annotated[int | None, typer.Option(min=1, help="Remove all but this many snapshots.")] = None,
    reread: Annotated[
        bool, typer.Option("--reread", help="Check the backup's own files, and mend them.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Copy every service's tables and the files, while running. Files copied before are not copied again."""
    from cardiobus_cli.backup.take import take

    with progress() as bar:
        task = bar.add_task("Files", total=None)
        done = take(settings_of(context), folder, keep, reread, lambda: bar.advance(task))
        bar.update(task, total=done["files"], completed=done["files"])
    print_result(
        done,
        as_json,
        f"Snapshot {done['snapshot']}: {done['rows']} rows and {done['files']} files, "
        f"of which {done['new_files']} are new ({done['new_bytes'] / 1e6:.1f} MB).",
    )
    if faults := done["faults"]:
        path, fault = next(iter(faults.items()))
        raise Refused(
            f"{len(faults)} of the system's files are at fault: {printable(path)} is {fault}. "
            "The snapshot is taken, with the good copy where an earlier one had it. "
            "Run `cardiobus archive verify`."
        )

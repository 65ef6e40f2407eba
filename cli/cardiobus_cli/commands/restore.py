from pathlib import Path
from typing import Annotated

import typer

from cardiobus.errors import Refused
from cardiobus.settings.loading import LiveSettings
from cardiobus_cli.app import app, config_file
from cardiobus_cli.output import AsJson, print_result, progress


@app.command()
def restore(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(help="The folder that `backup` wrote.")],
    snapshot: Annotated[str | None, typer.Option(help="Its name; default: the newest.")] = None,
    keep_files: Annotated[
        bool, typer.Option("--keep-files", help="Only the database was lost: keep what data_dir holds.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Bring a backup into an empty, stopped system, on SQLite or Postgres."""
    from cardiobus_cli.backup import layout, put_back

    chosen = put_back.choose(folder, snapshot)
    with progress() as bar:
        task = bar.add_task("Files", total=layout.read_manifest(chosen).files)
        done = put_back.put_back(
            LiveSettings(config_file(context)), chosen, keep_files, lambda: bar.advance(task)
        )
    then = " Start the system and run `cardiobus archive reindex` for what came later." if keep_files else ""
    if done["deletions"]:
        then += f" {done['deletions']} deleted studies wait to be erased: check `cardiobus archive deleted`."
    print_result(
        done, as_json, f"Restored {done['snapshot']}: {done['rows']} rows and {done['files']} files.{then}"
    )
    if damaged := done["damaged"]:
        raise Refused(
            f"{len(damaged)} files are missing or damaged in the backup, such as {damaged[0]}. The rest is "
            "restored. Start the system and run `cardiobus archive verify`."
        )

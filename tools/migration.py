"""Write the migration from the last revision to the tables as the code has them.

    python -m tools.migration SERVICE NAME

SERVICE may also be `plumbing` (the tables that every service has) or `bus` (the in-process bus).
"""

import importlib
import subprocess
import sys
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa
from alembic.autogenerate import produce_migrations, render_python_code
from alembic.runtime.migration import MigrationContext

from cardiobus.bus.local_store import tables as bus_tables
from cardiobus.database import columns, migrate
from cardiobus.database import tables as plumbing_tables

TEMPLATE = '''"""{title}."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns

revision = "{revision}"
down_revision = {previous!r}


def upgrade() -> None:
    {steps}
'''


def chain(owner: str) -> tuple[sa.MetaData, Path]:
    """An owner's tables, and the folder of their migrations."""
    module: Any = {"plumbing": plumbing_tables, "bus": bus_tables}.get(owner)
    if module is None:
        package = f"cardiobus_{owner.replace('-', '_')}"
        # Parts of a service add their tables as they are imported.
        importlib.import_module(f"{package}.service")
        module = importlib.import_module(f"{package}.tables")
    return module.metadata, Path(module.__file__).with_name("migrations")


def main(owner: str, name: str) -> None:
    metadata, folder = chain(owner)
    previous = max(migrate.revisions(folder), default=None)
    with sa.create_engine("sqlite://").begin() as connection:
        if previous:
            migrate.upgrade(connection, folder, migrate.OWN_VERSION)
        changes = produce_migrations(MigrationContext.configure(connection), metadata).upgrade_ops
    if changes is None or changes.is_empty():
        sys.exit("The tables have not changed.")
    code = render_python_code(changes, render_as_batch=previous is not None, render_item=_render)
    revision = f"{int(previous or 0) + 1:04}"
    file = folder / f"{revision}_{name}.py"
    folder.mkdir(exist_ok=True)
    (folder / "__init__.py").touch()
    steps = "\n".join(line for line in code.splitlines() if "# ###" not in line).strip()
    title = name.replace("_", " ").capitalize()
    file.write_text(TEMPLATE.format(title=title, revision=revision, previous=previous, steps=steps))
    for action in (["format"], ["check", "--fix-only"]):
        subprocess.run([sys.executable, "-m", "ruff", *action, "--quiet", file], check=True)
    print(f"Wrote {file}")


def _render(kind: str, item: Any, _context: Any) -> str | Literal[False]:
    ours = kind == "type" and type(item).__module__ == columns.__name__
    return f"columns.{type(item).__name__}()" if ours else False


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])

"""Applying Alembic migrations. A migration's file name starts with its revision: `0002_add_rooms.py`."""

import threading
from pathlib import Path

import sqlalchemy as sa

from cardiobus.errors import Refused

# Each database has two chains of migrations, each with its version table.
OWN_VERSION = "alembic_version"
PLUMBING_VERSION = "plumbing_version"

# Alembic keeps the migration in hand in a module variable.
_one_at_a_time = threading.Lock()


def revisions(folder: Path) -> list[str]:
    return sorted(file.name[:4] for file in folder.glob("[0-9][0-9][0-9][0-9]_*.py"))


def applied_revision(connection: sa.Connection, version_table: str) -> str | None:
    if not sa.inspect(connection).has_table(version_table):
        return None
    return connection.scalar(sa.select(sa.column("version_num")).select_from(sa.table(version_table)))


def upgrade(connection: sa.Connection, folder: Path, version_table: str, target: str = "") -> None:
    """Up to `target` or the newest revision, inside the caller's transaction."""
    known = revisions(folder)
    target = target or known[-1]
    applied = applied_revision(connection, version_table)
    if unknown := {applied, target} - {None, *known}:
        raise Refused(f"The tables are at revision {unknown.pop()}, from a newer release. Upgrade cardiobus.")
    if applied == target:
        return

    # Imported late: most starts have nothing to migrate, and Alembic is slow to load.
    from alembic.config import Config
    from alembic.runtime.environment import EnvironmentContext
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(folder, version_locations=[folder])
    with (
        _one_at_a_time,
        EnvironmentContext(Config(), scripts, fn=lambda head, _: scripts._upgrade_revs(target, head)) as run,
    ):
        run.configure(connection=connection, version_table=version_table, transactional_ddl=True)
        run.run_migrations()

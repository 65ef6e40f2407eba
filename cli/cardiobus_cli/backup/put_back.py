"""Restoring a backup into an empty system, on SQLite or Postgres."""

import itertools
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from cardiobus import files
from cardiobus.bus import Bus
from cardiobus.bus.interface import PREFETCH
from cardiobus.database import Database
from cardiobus.errors import Refused
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.queues import DeadLetter
from cardiobus.messages.routing import KEEPERS
from cardiobus.settings import Settings
from cardiobus.settings.loading import LiveSettings
from cardiobus_cli import process, wiring
from cardiobus_cli.backup import contents, layout, rows


def choose(backup: Path, name: str | None) -> Path:
    found = {snapshot.name: snapshot for snapshot in layout.snapshots(backup)}
    if not found:
        raise Refused(f"{backup} holds no finished backup")
    if name and name not in found:
        raise Refused(f"There is no snapshot {name}. There are: {', '.join(found)}")
    return found[name or max(found)]


def put_back(
    live_settings: LiveSettings, snapshot: Path, keep_files: bool, advance: Callable[[], None]
) -> dict[str, Any]:
    settings, manifest = live_settings.current(), layout.read_manifest(snapshot)
    if unknown := set(manifest.services) - set(KEEPERS):
        raise Refused(
            f"This release has no {unknown.pop()} service. Restore with {manifest.release} or later."
        )
    os.umask(0o027)
    marker = settings.data_dir / process.RESTORING
    with ExitStack() as held:
        held.enter_context(process.hold_data_dir(settings, alone=True))
        if not marker.exists():
            _require_empty(settings, keep_files)
        files.create_once(marker, b"")
        bus = held.enter_context(closing(wiring.open_bus(settings)))
        for name, copy in manifest.services.items():
            runner = wiring.assemble(name, live_settings, bus)
            assert runner.service.database
            with closing(runner.service.database) as database:
                _drop_tables(database)
                runner.migrate(copy.revisions)
                _load_tables(database, copy, snapshot)
                runner.migrate()
        damaged = []
        for file in layout.read_files(snapshot):
            survived = keep_files and (settings.data_dir / file.path).exists()
            if not (survived or contents.put_back(snapshot.parents[1], file, settings.data_dir)):
                damaged.append(file.path)
            advance()
        _publish_again(bus, snapshot)
        marker.unlink()
        files.sync_folder(settings.data_dir)
    return {
        "snapshot": snapshot.name,
        "rows": sum(sum(service.rows.values()) for service in manifest.services.values()),
        "files": manifest.files - len(damaged),
        "damaged": damaged,
        "deletions": manifest.services["archive"].rows["deletions"],
    }


def _require_empty(settings: Settings, keep_files: bool) -> None:
    advice = "A restore overwrites nothing: give it an empty"
    if not keep_files and (file := next(contents.walk(settings.data_dir), None)):
        raise Refused(
            f"{settings.data_dir} is in use: it holds {file.name}. {advice} data_dir, "
            "or add --keep-files if only the database was lost."
        )
    tables = "database" if settings.database_url else f"{settings.data_dir / 'tables'} folder"
    for name in KEEPERS:
        with closing(Database.of(name, settings)) as database, database.transaction() as transaction:
            for table in rows.tables_in(transaction.connection):
                if transaction.first(sa.select(sa.literal(1)).select_from(table).limit(1)):
                    raise Refused(f"The {name} service already has rows in {table.name}. {advice} {tables}.")


def _drop_tables(database: Database) -> None:
    """They are empty, or what an unfinished restore left."""
    with database.transaction() as transaction:
        if transaction.on_postgres:
            transaction.execute(sa.schema.DropSchema(database.schema, cascade=True, if_exists=True))
        else:
            rows.reflect(transaction.connection).drop_all(transaction.connection)


def _load_tables(database: Database, copy: layout.ServiceCopy, snapshot: Path) -> None:
    with database.transaction() as transaction:
        connection = transaction.connection
        tables = rows.tables_in(connection)
        if {table.name for table in tables} != set(copy.rows):
            raise Refused(f"The backup's {database.name} tables are not those of its revision")
        if not transaction.on_postgres:
            connection.exec_driver_sql("PRAGMA defer_foreign_keys=ON")
        for table in tables:
            file = layout.table_file(snapshot, database.name, table.name)
            if rows.load(connection, table, layout.read_lines(file)) != copy.rows[table.name]:
                raise Refused(f"{file} is damaged: rows are missing")
            if transaction.on_postgres:
                connection.exec_driver_sql(f'ANALYZE "{table.name}"')


def _publish_again(bus: Bus, snapshot: Path) -> None:
    events = map(Envelope.model_validate, layout.read_lines(snapshot / layout.EVENTS))
    while batch := list(itertools.islice(events, PREFETCH)):
        bus.publish(batch)
    there = {letter.id for letter in bus.dead_letters(1_000_000)}
    for letter in map(DeadLetter.model_validate, layout.read_lines(snapshot / layout.DEAD_LETTERS)):
        if letter.id not in there:
            bus.bury(letter)

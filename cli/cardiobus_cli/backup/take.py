"""Taking a backup while the system runs."""

import fcntl
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from cardiobus import __version__, clock, files
from cardiobus.bus import Bus
from cardiobus.database import Database, migrate
from cardiobus.database.tables import outbox, stream_position
from cardiobus.database.transaction import passing_faults
from cardiobus.errors import Refused
from cardiobus.messages.routing import KEEPERS
from cardiobus.settings import Settings
from cardiobus_archive.longterm.tables import arrivals
from cardiobus_archive.tables import instances
from cardiobus_cli import wiring
from cardiobus_cli.backup import contents, in_flight, layout, rows

_ALL_LETTERS = 1_000_000
# A file is whole a moment before it is indexed.
_STRAY_SECONDS = 60


def take(
    settings: Settings, backup: Path, keep: int | None, reread: bool, advance: Callable[[], None]
) -> dict[str, Any]:
    if not settings.data_dir.is_dir():
        raise Refused(f"There is no {settings.data_dir}. Name the system's configuration with --config.")
    if backup.resolve().is_relative_to(settings.data_dir.resolve()):
        raise Refused(f"A backup cannot lie inside {settings.data_dir}")
    os.umask(0o077)
    with _alone_in(backup), closing(wiring.open_bus(settings)) as bus, passing_faults():
        saver = contents.FileSaver(backup, settings.data_dir, reread, advance)
        # Before, for files that are purged meanwhile, and after, for those that arrive meanwhile.
        saver.save_everything()
        taken_at = clock.now()
        snapshot = backup / "snapshots" / taken_at.strftime("%Y%m%dT%H%M%S.%fZ")
        files.make_folder(snapshot)
        services, events = _save_tables_and_events(settings, bus, snapshot)
        saver.catch_up(_indexed(snapshot), int((taken_at.timestamp() - _STRAY_SECONDS) * 1e9))
        faults = _lasting(settings, saver.faults)
        listed = layout.write_lines(
            snapshot / layout.FILES, (copy.model_dump_json().encode() for copy in saver.saved.values())
        )
        manifest = layout.Manifest(
            format=layout.FORMAT,
            release=__version__,
            taken_at=taken_at,
            services=services,
            files=listed,
            events=events,
        )
        files.create_once(snapshot / layout.MANIFEST, manifest.model_dump_json(indent=2).encode())
        _prune(backup, keep)
    return {
        "snapshot": snapshot.name,
        "rows": sum(sum(service.rows.values()) for service in services.values()),
        "files": listed,
        "new_files": saver.new_files,
        "new_bytes": saver.new_bytes,
        "faults": faults,
    }


def _indexed(snapshot: Path) -> dict[str, str]:
    """The files that the snapshot's archive needs, each with its checksum where it has one."""
    waiting, kept = (
        layout.read_lines(layout.table_file(snapshot, "archive", table.name))
        for table in (arrivals, instances)
    )
    return {row["path"]: "" for row in waiting} | {
        row["path"]: row["sha256"] for row in kept if row["online"]
    }


def _lasting(settings: Settings, faults: dict[str, str]) -> dict[str, str]:
    """Without the objects that have been purged, replaced or erased while the backup was taken."""
    with closing(Database.of("archive", settings)) as database, database.transaction(read_only=True) as now:
        still = sa.select(instances.c.id).where(instances.c.path == sa.bindparam("path"), instances.c.online)
        return {
            path: fault
            for path, fault in faults.items()
            if fault != "missing" or now.first(still, {"path": path})
        }


@contextmanager
def _alone_in(backup: Path) -> Iterator[None]:
    # Pruning removes files, so the folder must be known to be ours.
    present = {entry.name for entry in backup.glob("*")} - {"lost+found"}
    if present and "backup.lock" not in present:
        raise Refused(f"{backup} holds other things. Name an empty folder, or that of an earlier backup.")
    files.make_folder(backup)
    with (backup / "backup.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refused(f"Another backup is writing to {backup}") from None
        yield


def _save_tables_and_events(
    settings: Settings, bus: Bus, snapshot: Path
) -> tuple[dict[str, layout.ServiceCopy], int]:
    start = in_flight.oldest_unhandled(bus)
    with ExitStack() as held:
        databases = [held.enter_context(closing(Database.of(name, settings))) for name in KEEPERS]
        views = {each.name: held.enter_context(each.engine.connect()) for each in databases}
        for name, view in views.items():
            if not sa.inspect(view).has_table(outbox.name):
                raise Refused(f"The {name} service has no tables yet. Start the system once first.")
            view.rollback()
        with _writers_paused(databases):
            for view in views.values():
                _freeze(view)
            mark = in_flight.mark(bus, snapshot.name)
        # The audit service reads the stream itself, and knows how far it has come.
        start = min(start, views["audit"].scalar(sa.select(stream_position.c.position)) or 0)
        services = {name: _save_service(name, view, snapshot) for name, view in views.items()}
    letters = bus.dead_letters(_ALL_LETTERS)
    layout.write_lines(snapshot / layout.DEAD_LETTERS, (each.model_dump_json().encode() for each in letters))
    events = (event.encode() for event in in_flight.up_to_mark(bus, start, mark))
    return services, layout.write_lines(snapshot / layout.EVENTS, events)


@contextmanager
def _writers_paused(databases: list[Database]) -> Iterator[None]:
    """For a moment no service emits or publishes an event, so all are seen at one point of the stream."""
    with ExitStack() as paused:
        for database in databases:
            transaction = paused.enter_context(database.transaction())
            # In SQLite, beginning is enough.
            connection = transaction.connection
            if transaction.on_postgres:
                connection.exec_driver_sql("SET LOCAL lock_timeout = '1s'")
                connection.exec_driver_sql(f"LOCK TABLE {outbox.name} IN SHARE MODE")
        yield


def _freeze(view: sa.Connection) -> None:
    """From its first read on, the connection sees the tables as they are now."""
    on_postgres = view.dialect.name == "postgresql"
    view.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ" if on_postgres else "BEGIN")
    view.execute(sa.select(outbox.c.id).limit(1)).all()


def _save_service(name: str, view: sa.Connection, snapshot: Path) -> layout.ServiceCopy:
    chains = (migrate.OWN_VERSION, migrate.PLUMBING_VERSION)
    return layout.ServiceCopy(
        revisions={chain: migrate.applied_revision(view, chain) or "" for chain in chains},
        rows={
            table.name: layout.write_lines(
                layout.table_file(snapshot, name, table.name), rows.dump(view, table)
            )
            for table in rows.tables_in(view)
        },
    )


def _prune(backup: Path, keep: int | None) -> None:
    """Remove unfinished snapshots, those past `keep`, and the files that only they had."""
    kept = layout.snapshots(backup)[-(keep or 0) :]
    dropped = set((backup / "snapshots").iterdir()) - set(kept)
    if not dropped:
        return
    try:
        needed = {copy.sha256 for snapshot in kept for copy in layout.read_files(snapshot)}
    except Refused as refusal:
        raise Refused(
            f"The snapshot is taken, but no old one is removed: {refusal.reason}. Remove its folder."
        ) from None
    for snapshot in dropped:
        (snapshot / layout.MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(snapshot)
    for file in backup.glob("files/*/*"):
        if file.name not in needed:
            file.unlink()

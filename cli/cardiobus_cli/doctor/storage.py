"""The disk, the database and the broker."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.database import Database
from cardiobus.database.engine import sqlite_file
from cardiobus.errors import Unavailable
from cardiobus.messages.routing import KEEPERS
from cardiobus.settings import Settings
from cardiobus_cli import wiring
from cardiobus_cli.doctor import Finding, Verdict

_LOW_SHARE = 0.1
_TOO_LITTLE_BYTES = 10**9
_MOST_SKEW_SECONDS = 1
_SERVER_STATE = sa.text(
    "SELECT current_setting('server_version') AS version, current_setting('server_encoding') AS encoding, "
    "current_setting('fsync') AS fsync, current_setting('synchronous_commit') AS synchronous_commit, "
    "pg_is_in_recovery() AS standby, clock_timestamp() AS now"
)


def check_disk(settings: Settings) -> Iterator[Finding]:
    folder = settings.data_dir
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"probe")
            os.fsync(probe.fileno())
    except OSError as error:
        fix = "Give the service's user a writable data_dir with room on its disk."
        yield Finding("disk", Verdict.FAULT, f"Cannot write in {nearest}: {error.strerror}", fix)
        return
    disk = shutil.disk_usage(nearest)
    seen = f"{disk.free / 1e9:.1f} of {disk.total / 1e9:.0f} GB free for {folder}"
    if disk.free > max(disk.total * _LOW_SHARE, _TOO_LITTLE_BYTES):
        yield Finding("disk", Verdict.OK, seen)
    else:
        verdict = Verdict.FAULT if disk.free < _TOO_LITTLE_BYTES else Verdict.WARNING
        yield Finding("disk", verdict, seen, "Enlarge it, or set longterm.purge_above_percent with a PACS.")


def check_database(settings: Settings) -> Iterator[Finding]:
    try:
        yield from _check_postgres(settings) if settings.database_url else _check_sqlite(settings)
    except Unavailable as error:
        yield Finding("database", Verdict.FAULT, str(error), "Check that it runs, and database_url.")


def _check_sqlite(settings: Settings) -> Iterator[Finding]:
    present = [name for name in KEEPERS if sqlite_file(settings.data_dir, name).exists()]
    for name in present:
        try:
            with closing(Database.of(name, settings)) as database, database.transaction(True) as reading:
                result = reading.scalar(sa.text("PRAGMA quick_check(1)"))
        except sa.exc.DatabaseError as error:
            result = str(error.orig)
        if result != "ok":
            yield Finding(
                "database", Verdict.FAULT, f"The {name} tables are damaged: {result}", "Restore a backup."
            )
            return
    yield Finding("database", Verdict.OK, f"SQLite, {len(present)} files, none damaged")


def _check_postgres(settings: Settings) -> Iterator[Finding]:
    with closing(Database.of("doctor", settings)) as database, database.transaction(True) as reading:
        server = reading.execute(_SERVER_STATE).one()
    skew = abs((server.now - clock.now()).total_seconds())
    problems = [
        (server.standby, "It is a read-only standby", "Point database_url at the primary."),
        (server.encoding != "UTF8", f"Its encoding is {server.encoding}", "Use a database made with UTF8."),
        (
            "off" in (server.fsync, server.synchronous_commit),
            "A crash would lose what devices were told is safe",
            "Turn fsync and synchronous_commit on.",
        ),
        (
            skew > _MOST_SKEW_SECONDS,
            f"Its clock is {skew:.0f} s from ours",
            "Synchronise every host's clock.",
        ),
    ]
    found = [Finding("database", Verdict.FAULT, seen, fix) for wrong, seen, fix in problems if wrong]
    yield from found or [Finding("database", Verdict.OK, f"Postgres {server.version.split()[0]}")]


def check_broker(settings: Settings) -> Iterator[Finding]:
    if not settings.broker_url:
        yield Finding("broker", Verdict.OK, "The bus is inside the process")
        return
    with closing(wiring.open_bus(settings)) as bus:
        first, until = bus.fault(), time.monotonic() + 15
        while first and bus.fault() == first and time.monotonic() < until:
            time.sleep(0.05)
        with suppress(Unavailable):
            bus.queues()
            yield Finding("broker", Verdict.OK, "RabbitMQ answers")
            return
        fix = "Check that it runs, and the user, password and vhost in broker_url."
        yield Finding("broker", Verdict.FAULT, bus.fault() or "It does not answer", fix)

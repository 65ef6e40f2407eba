"""A transaction that begins with its first statement and rolls back unless its block ends well."""

import hashlib
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import TracebackType
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from cardiobus.database.prepared import Prepared, Step, forget
from cardiobus.errors import Unavailable

Parameters = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None
Query = sa.Executable | Prepared

_TURN_SECONDS = 3
_PASSING_SQLITE = ("BUSY", "LOCKED", "FULL", "IOERR", "CANTOPEN", "NOMEM", "READONLY", "PROTOCOL")
_READ_ONLY_STANDBY = "25006"
_PROGRAM_LIMIT_EXCEEDED = "54"
_ADVISORY_LOCK = "pg_advisory_xact_lock(hashtext(current_setting('search_path')), {:d})"


def is_passing(error: BaseException) -> bool:
    """Whether the database failed for a reason that has nothing to do with the statement."""
    if isinstance(error, sa.exc.TimeoutError):
        return True
    if not isinstance(error, sa.exc.DBAPIError):
        return False
    if isinstance(error.orig, sqlite3.Error):
        return getattr(error.orig, "sqlite_errorname", "").removeprefix("SQLITE_").startswith(_PASSING_SQLITE)
    state = getattr(error.orig, "sqlstate", None) or ""
    lost = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError) or error.connection_invalidated
    return (lost and not state.startswith(_PROGRAM_LIMIT_EXCEEDED)) or state == _READ_ONLY_STANDBY


@contextmanager
def passing_faults() -> Iterator[None]:
    try:
        yield
    except sa.exc.SQLAlchemyError as error:
        if is_passing(error):
            raise _unavailable(error) from error
        raise


def _unavailable(error: BaseException) -> Unavailable:
    # Only the first line: a detail below it may quote a row.
    cause = str(getattr(error, "orig", error)).partition("\n")[0]
    return Unavailable(f"The database is away: {cause}")


def _lock_key(name: Sequence[object]) -> int:
    digest = hashlib.blake2b(repr([str(part) for part in name]).encode(), digest_size=4).digest()
    return int.from_bytes(digest, signed=True)


class Transaction:
    """In SQLite a writing transaction shuts out every other, so do slow things before it or after `commit`.

    A read-only one takes no lock, and each of its statements sees the latest commit.
    """

    def __init__(self, engine: sa.Engine | None, turn: "threading.Lock | None", read_only: bool) -> None:
        self._engine = engine
        self._turn = None if read_only else turn
        self._read_only = read_only
        self._connection: sa.Connection | None = None
        self._locks: frozenset[int] = frozenset()
        # Postgres only: what goes with the next round trip.
        self._unsent: list[Step] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                with passing_faults():
                    self.commit()
        finally:
            self._release()
        if error and is_passing(error):
            raise _unavailable(error) from error

    @property
    def on_postgres(self) -> bool:
        return self._engine is not None and self._engine.dialect.name == "postgresql"

    @property
    def connection(self) -> sa.Connection:
        self._send()
        return self._opened()

    def execute(self, statement: sa.Executable, parameters: Parameters = None) -> sa.CursorResult[Any]:
        return self.connection.execute(statement, parameters)

    def all(self, statement: Query, parameters: Parameters = None) -> Sequence[sa.Row[Any]]:
        if not isinstance(statement, Prepared):
            return self.execute(statement, parameters).all()
        if not self.on_postgres:
            return self.execute(statement.statement, parameters).all()
        if not isinstance(parameters, Mapping | None):
            raise TypeError("A prepared statement takes one set of parameters")
        self.write(statement, parameters or {})
        return self._send()

    def first(self, statement: Query, parameters: Parameters = None) -> sa.Row[Any] | None:
        if isinstance(statement, Prepared):
            return next(iter(self.all(statement, parameters)), None)
        return self.execute(statement, parameters).first()

    def scalar(self, statement: Query, parameters: Parameters = None) -> Any:
        row = self.first(statement, parameters)
        return None if row is None else row[0]

    def write(self, statement: Prepared, parameters: Mapping[str, Any]) -> None:
        """A change that nobody waits for: it may go with the next statement or the commit, and fail there."""
        if self.on_postgres:
            self._unsent.append(statement.step(parameters, self._opened().dialect))
        else:
            self.execute(statement.statement, parameters)

    def insert(self, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
        """An INSERT that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
        return postgresql.insert(table) if self.on_postgres else sqlite.insert(table)

    def lock(self, *name: object) -> None:
        """Shut out whoever in this service locks the same name, until the commit. No row need exist."""
        self.lock_each(name)

    def lock_each(self, *names: Sequence[object]) -> None:
        """Several locks, taken in this order in one round trip."""
        self.lock_ahead(*names)
        # The only plain SQL that waits there is a lock.
        if any(isinstance(statement, str) for statement, _ in self._unsent):
            self._send()

    def lock_ahead(self, *names: Sequence[object]) -> None:
        """Locks that guard statements only: they may be taken as late as with the next one."""
        self._opened()
        if self.on_postgres and (keys := [key for key in map(_lock_key, names) if key not in self._locks]):
            self._unsent.append((f"SELECT {', '.join(map(_ADVISORY_LOCK.format, keys))}", ()))
            self._locks = self._locks.union(keys)

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """An exception undoes this block alone."""
        connection, held = self.connection, self._locks
        try:
            with connection.begin_nested():
                yield
                self._send()
        except BaseException:
            # Postgres has let go of the locks that the block took.
            self._locks, self._unsent = held, []
            forget(connection)
            raise

    def commit(self) -> None:
        """Commit what has been done so far. The next statement begins another transaction."""
        try:
            with passing_faults():
                if self._unsent:
                    self._unsent.append(("COMMIT", ()))
                    self._send()
                if self._connection is not None:
                    self._connection.commit()
        finally:
            self._release()

    def _opened(self) -> sa.Connection:
        if self._connection is None:
            self._connection = self._begin()
        return self._connection

    def _send(self) -> Sequence[sa.Row[Any]]:
        if not self._unsent:
            return ()
        # Here, so that a start on SQLite does not wait for psycopg to load.
        from cardiobus.database import pipeline

        steps, self._unsent = self._unsent, []
        return pipeline.run(self._opened(), steps)

    def _begin(self) -> sa.Connection:
        if self._engine is None:
            raise TypeError("This service keeps no tables")
        if self._turn and not self._turn.acquire(timeout=_TURN_SECONDS):
            raise Unavailable("The database is busy")
        connection = None
        try:
            connection = self._engine.connect()
            if self._turn:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif self._read_only and self.on_postgres:
                connection.execution_options(isolation_level="AUTOCOMMIT")
        except BaseException:
            if connection:
                connection.close()
            if self._turn:
                self._turn.release()
            raise
        return connection

    def _release(self) -> None:
        connection, self._connection, self._locks = self._connection, None, frozenset()
        self._unsent = []
        if connection is None:
            return
        try:
            if connection.in_transaction():
                forget(connection)
            connection.close()
        except sa.exc.DBAPIError:
            # A rollback fails only on a dead connection, which has rolled back by itself.
            connection.invalidate()
        finally:
            if self._turn:
                self._turn.release()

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

from cardiobus.errors import Unavailable

Parameters = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None

_TURN_SECONDS = 3
_PASSING_SQLITE = ("BUSY", "LOCKED", "FULL", "IOERR", "CANTOPEN", "NOMEM", "READONLY", "PROTOCOL")
_READ_ONLY_STANDBY = "25006"
_PROGRAM_LIMIT_EXCEEDED = "54"
_ADVISORY_LOCK = "pg_advisory_xact_lock(hashtext(current_setting('search_path')), %s)"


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
        if self._connection is None:
            self._connection = self._begin()
        return self._connection

    def execute(self, statement: sa.Executable, parameters: Parameters = None) -> sa.CursorResult[Any]:
        return self.connection.execute(statement, parameters)

    def all(self, statement: sa.Executable, parameters: Parameters = None) -> Sequence[sa.Row[Any]]:
        return self.execute(statement, parameters).all()

    def first(self, statement: sa.Executable, parameters: Parameters = None) -> sa.Row[Any] | None:
        return self.execute(statement, parameters).first()

    def scalar(self, statement: sa.Executable, parameters: Parameters = None) -> Any:
        return self.execute(statement, parameters).scalar()

    def insert(self, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
        """An INSERT that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
        return postgresql.insert(table) if self.on_postgres else sqlite.insert(table)

    def lock(self, *name: object) -> None:
        """Shut out whoever in this service locks the same name, until the commit. No row need exist."""
        self.lock_each(name)

    def lock_each(self, *names: Sequence[object]) -> None:
        """Several locks, taken in this order in one round trip."""
        connection = self.connection
        if self.on_postgres and (keys := [key for key in map(_lock_key, names) if key not in self._locks]):
            connection.exec_driver_sql(f"SELECT {', '.join([_ADVISORY_LOCK] * len(keys))}", tuple(keys))
            self._locks = self._locks.union(keys)

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """An exception undoes this block alone."""
        held = self._locks
        try:
            with self.connection.begin_nested():
                yield
        except BaseException:
            # Postgres has let go of the locks that the block took.
            self._locks = held
            raise

    def commit(self) -> None:
        """Commit what has been done so far. The next statement begins another transaction."""
        try:
            if self._connection is not None:
                with passing_faults():
                    self._connection.commit()
        finally:
            self._release()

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
        if connection is None:
            return
        try:
            connection.close()
        except sa.exc.DBAPIError:
            # A rollback fails only on a dead connection, which has rolled back by itself.
            connection.invalidate()
        finally:
            if self._turn:
                self._turn.release()

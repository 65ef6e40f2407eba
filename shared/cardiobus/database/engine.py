"""Opening a service's database."""

import sqlite3
import threading
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from pydantic_core import from_json

from cardiobus import files
from cardiobus.database import migrate
from cardiobus.database.columns import dump_json
from cardiobus.database.idle import IdleConnections
from cardiobus.database.transaction import Transaction
from cardiobus.settings import Settings

_COMMON: dict[str, Any] = {
    # Parameters are patient data, and exceptions are logged.
    "hide_parameters": True,
    "json_serializer": dump_json,
    "json_deserializer": from_json,
    "pool_size": 16,
    "max_overflow": 0,
    "pool_timeout": 3,
    "pool_use_lifo": True,
}
# Notice a dead server or network within half a minute.
_POSTGRES_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
    "client_encoding": "utf8",
}


def sqlite_file(data_dir: Path, name: str) -> Path:
    return data_dir / "tables" / f"{name}.sqlite"


class Database:
    def __init__(self, name: str, data_dir: Path, url: str | None) -> None:
        self.name = name
        self.schema = name.replace("-", "_")
        self.engine = _postgres(url, self.schema) if url else _sqlite(sqlite_file(data_dir, name))
        # SQLite has one writer, and its own way of waiting for the turn is to sleep.
        self.write_turn = None if url else threading.Lock()

    @classmethod
    def of(cls, service: str, settings: Settings) -> Self:
        url = settings.database_url
        return cls(service, settings.data_dir, url.get_secret_value() if url else None)

    def transaction(self, read_only: bool = False) -> Transaction:
        return Transaction(self.engine, self.write_turn, read_only)

    def migrate(
        self,
        folder: Path,
        version_table: str = migrate.OWN_VERSION,
        revisions: Mapping[str, str] = {},
    ) -> None:
        """Bring the tables up to date. Other instances that start at the same moment wait their turn."""
        with self.transaction() as transaction:
            transaction.lock("migrations")
            connection = transaction.connection
            if transaction.on_postgres and not sa.inspect(connection).has_schema(self.schema):
                connection.execute(sa.schema.CreateSchema(self.schema))
            migrate.upgrade(connection, folder, version_table, revisions.get(version_table, ""))

    def close(self) -> None:
        self.engine.dispose()


def _postgres(given: str, schema: str) -> sa.Engine:
    url = sa.make_url(given).set(drivername="postgresql+psycopg")
    # Compiling a plan costs more than any of our queries saves by it.
    options = f"{url.query.get('options', '')} -c search_path={schema} -c jit=off".strip()
    query = {**_POSTGRES_DEFAULTS, "application_name": f"cardiobus {schema}", **url.query, "options": options}
    engine = sa.create_engine(url.set(query=query), **_COMMON)
    IdleConnections().watch(engine)
    return engine


def _sqlite(file: Path) -> sa.Engine:
    files.make_folder(file.parent)

    def connect() -> sqlite3.Connection:
        # No implicit transactions: `Transaction` begins them itself.
        connection = sqlite3.connect(file, timeout=3, isolation_level=None, check_same_thread=False)
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=FAST"):
            with closing(connection.execute(f"PRAGMA {pragma}")):
                pass
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool, **_COMMON)

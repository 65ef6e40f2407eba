"""Tables as JSON lines that load into SQLite or Postgres.

Tables are reflected from the database, not taken from the code, so a backup is restored at its own revision
and migrated afterwards.
"""

import base64
import itertools
import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, date, datetime, time
from typing import Any

import sqlalchemy as sa

from cardiobus.database.migrate import OWN_VERSION, PLUMBING_VERSION
from cardiobus.database.tables import stream_position

_BATCH = 1000
# A position means nothing in another broker's stream.
_LEFT_OUT = (OWN_VERSION, PLUMBING_VERSION, stream_position.name)


def reflect(connection: sa.Connection) -> sa.MetaData:
    metadata = sa.MetaData()
    with warnings.catch_warnings():
        # Of indexes on expressions, which are no concern here.
        warnings.simplefilter("ignore", sa.exc.SAWarning)
        metadata.reflect(connection)
    return metadata


def tables_in(connection: sa.Connection) -> list[sa.Table]:
    """Each after those that it refers to."""
    return [table for table in reflect(connection).sorted_tables if table.name not in _LEFT_OUT]


def dump(connection: sa.Connection, table: sa.Table) -> Iterator[bytes]:
    # JSON stays text, which keeps its null apart from SQL's.
    columns = [sa.cast(c, sa.Text).label(c.name) if isinstance(c.type, sa.JSON) else c for c in table.columns]
    query = sa.select(*columns).order_by(*table.primary_key).execution_options(yield_per=_BATCH)
    for row in connection.execute(query):
        yield json.dumps(dict(row._mapping), default=_as_text).encode()


def load(connection: sa.Connection, table: sa.Table, rows: Iterable[dict[str, Any]]) -> int:
    on_postgres = connection.dialect.name == "postgresql"
    readers = {column.name: _reader(column.type) for column in table.columns}
    values: dict[str, Any] = {}
    for column in table.columns:
        is_json = isinstance(column.type, sa.JSON)
        given = sa.bindparam(f"_{column.name}", type_=sa.Text() if is_json else column.type)
        values[column.name] = sa.cast(given, column.type) if is_json and on_postgres else given
    insert = table.insert().inline().values(values)
    count, remaining = 0, iter(rows)
    while batch := list(itertools.islice(remaining, _BATCH)):
        parameters = [
            {f"_{name}": None if value is None else readers[name](value) for name, value in row.items()}
            for row in batch
        ]
        connection.execute(insert, parameters)
        count += len(batch)
    if on_postgres and count and (counter := table.autoincrement_column) is not None:
        sequence = sa.func.pg_get_serial_sequence(f'"{table.name}"', counter.name)
        connection.execute(sa.select(sa.func.setval(sequence, sa.func.greatest(sa.func.max(counter), 1))))
    return count


def _as_text(value: object) -> str:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, datetime) and value.tzinfo:
        # SQLite holds an instant as UTC without saying so.
        return value.astimezone(UTC).replace(tzinfo=None).isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    raise TypeError(f"A backup cannot hold {type(value).__name__}")


def _reader(kind: sa.types.TypeEngine[Any]) -> Callable[[Any], Any]:
    if isinstance(kind, sa.DateTime):
        return lambda text: datetime.fromisoformat(text).replace(tzinfo=UTC if kind.timezone else None)
    if isinstance(kind, sa.Date):
        return date.fromisoformat
    if isinstance(kind, sa.Time):
        return time.fromisoformat
    if isinstance(kind, sa.LargeBinary):
        return base64.b64decode
    return lambda value: value

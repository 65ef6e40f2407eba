"""Statements on a hot path, which are compiled once. `pipeline` sends them to Postgres."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from cardiobus.database.columns import dump_json

Statement = sa.Select[*tuple[Any, ...]] | sa.CompoundSelect[*tuple[Any, ...]] | sa.Insert | sa.Update
Conversion = Callable[[Any], Any] | None

# Under this key a connection keeps what knows its prepared statements.
PIPELINE = "pipeline"

_numbers = itertools.count()


@dataclass(frozen=True)
class Compiled:
    name: bytes
    sql: bytes
    # For each placeholder, its parameter.
    inputs: list[tuple[str, Conversion]]
    # The parameters whose values the statement itself holds.
    constants: dict[str, Any]
    outputs: list[Conversion]
    make_row: Callable[[Sequence[Any]], sa.Row[Any]]

    def values(self, parameters: Mapping[str, Any]) -> list[Any]:
        given = {**self.constants, **parameters}
        return [convert(given[name]) if convert else given[name] for name, convert in self.inputs]

    def row(self, values: Sequence[Any]) -> sa.Row[Any]:
        pairs = zip(self.outputs, values, strict=True)
        return self.make_row([convert(value) if convert else value for convert, value in pairs])


# A statement with its values. Plain SQL has none, and gives no rows.
Step = tuple[Compiled | str, Sequence[Any]]


class Prepared:
    """Keep it in a constant. It can take no list, and no default that Python would have to fill in."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self._compiled: dict[tuple[str, ...], Compiled] = {}

    def step(self, parameters: Mapping[str, Any], dialect: sa.Dialect) -> Step:
        """The names of the parameters decide which columns an INSERT or UPDATE sets."""
        if (keys := tuple(parameters)) not in self._compiled:
            self._compiled[keys] = _compile(self.statement, keys, dialect)
        compiled = self._compiled[keys]
        return compiled, compiled.values(parameters)


def forget(connection: sa.Connection) -> None:
    """For every rollback: psycopg then drops all that is prepared on the server, ours too."""
    if not (connection.closed or connection.invalidated):
        connection.info.pop(PIPELINE, None)


def _compile(statement: Statement, keys: tuple[str, ...], dialect: sa.Dialect) -> Compiled:
    numbered = type(dialect)(paramstyle="numeric_dollar")  # type: ignore[call-arg]
    compiled = statement.compile(dialect=numbered, column_keys=list(keys))
    if compiled.prefetch or compiled.post_compile_params or compiled.literal_execute_params:
        raise TypeError(f"This statement cannot be prepared: {compiled}")
    inputs = {name: compiled.binds[name] for name in compiled.positiontup or ()}
    columns = statement.exported_columns
    return Compiled(
        name=b"cardiobus_%d" % next(_numbers),
        sql=str(compiled).encode(),
        inputs=[(name, _conversion(bind.type, dialect)) for name, bind in inputs.items()],
        constants={name: bind.effective_value for name, bind in inputs.items() if not bind.required},
        outputs=[column.type.dialect_impl(dialect).result_processor(dialect, None) for column in columns],
        make_row=sa.result_tuple(list(map(str, columns.keys()))),
    )


def _conversion(kind: sa.types.TypeEngine[Any], dialect: sa.Dialect) -> Conversion:
    # The dialect would put JSON into words only when it is sent, by when its owner may have changed it.
    return dump_json if isinstance(kind, sa.JSON) else kind.dialect_impl(dialect).bind_processor(dialect)

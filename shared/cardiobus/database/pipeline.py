"""Sending several statements to Postgres in one round trip.

Waking the server costs more than running most of our statements. SQLAlchemy wakes it for each, and so does
psycopg's own pipeline, so this uses psycopg's wrapper of libpq, with its types and its errors.
"""

import select
from collections.abc import Sequence
from typing import Any, cast

import psycopg
import sqlalchemy as sa
from psycopg.adapt import PyFormat, Transformer
from psycopg.pq import ExecStatus, TransactionStatus
from psycopg.pq.abc import PGresult

from cardiobus.database.prepared import PIPELINE, Compiled, Step, forget


def run(connection: sa.Connection, steps: Sequence[Step]) -> list[sa.Row[Any]]:
    """The rows of the last step. A transaction is begun if there is none; a failure skips what follows it."""
    # SQLAlchemy commits and rolls back only what it knows to have begun.
    if not connection.in_transaction():
        connection.begin()
    pipeline: _Pipeline = connection.info.get(PIPELINE) or _Pipeline(connection)
    connection.info[PIPELINE] = pipeline
    try:
        pipeline.send(steps)
        results = pipeline.receive()
    except BaseException as error:
        # The connection is lost, or steps are left unsent: either way the transaction must not go on.
        connection.invalidate()
        if isinstance(error, psycopg.Error):
            raise _translated(error, lost=isinstance(error, psycopg.OperationalError)) from error
        raise
    for result in results:
        if result.status == ExecStatus.FATAL_ERROR:
            forget(connection)
            raise _translated(psycopg.errors.error_from_result(result), lost=False)
    last, _ = steps[-1]
    return [] if isinstance(last, str) else pipeline.rows(last, results[-1])


def _translated(error: psycopg.Error, lost: bool) -> BaseException:
    return sa.exc.DBAPIError.instance(None, None, error, psycopg.Error, connection_invalidated=lost)


class _Pipeline:
    """Belongs to one connection."""

    def __init__(self, connection: sa.Connection) -> None:
        self._driver = cast(psycopg.Connection[Any], connection.connection.driver_connection)
        self._server = self._driver.pgconn
        self._adapter = Transformer(self._driver)
        self._prepared: set[bytes] = set()

    def send(self, steps: Sequence[Step]) -> None:
        server = self._server
        begins = server.transaction_status == TransactionStatus.IDLE and not self._driver.autocommit
        server.enter_pipeline_mode()
        if begins:
            server.send_query_params(b"BEGIN", None)
        for statement, values in steps:
            if isinstance(statement, str):
                server.send_query_params(statement.encode(), None)
            else:
                self._send_prepared(statement, values)
        server.pipeline_sync()
        while server.flush():
            self._await(select.POLLIN | select.POLLOUT)

    def receive(self) -> list[PGresult]:
        results: list[PGresult] = []
        while True:
            while self._server.is_busy():
                self._await(select.POLLIN)
            if (result := self._server.get_result()) is None:
                if self._driver.closed:
                    raise psycopg.OperationalError("the connection is lost")
            elif result.status == ExecStatus.PIPELINE_SYNC:
                self._server.exit_pipeline_mode()
                return results
            else:
                results.append(result)

    def rows(self, statement: Compiled, result: PGresult) -> list[sa.Row[Any]]:
        if not result.ntuples:
            return []
        self._adapter.set_pgresult(result)
        loaded = self._adapter.load_rows(0, result.ntuples, tuple)
        self._adapter.set_pgresult(None)
        return [statement.row(values) for values in loaded]

    def _send_prepared(self, statement: Compiled, values: Sequence[Any]) -> None:
        if statement.name not in self._prepared:
            # It may have outlasted `forget`. Closing what is not there is no error.
            self._server.send_close_prepared(statement.name)
            self._server.send_prepare(statement.name, statement.sql)
            self._prepared.add(statement.name)
        dumped = self._adapter.dump_sequence(values, [PyFormat.TEXT] * len(values))
        self._server.send_query_prepared(statement.name, dumped)

    def _await(self, events: int) -> None:
        poll = select.poll()
        poll.register(self._server.socket, events)
        poll.poll()
        self._server.consume_input()

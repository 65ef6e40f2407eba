from contextlib import ExitStack, closing

import psycopg
import pytest
import sqlalchemy as sa

from cardiobus.database import Database, idle
from tests.support.backends import own_database
from tests.support.waiting import eventually

OURS = "FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'cardiobus dose'"


@pytest.fixture(scope="module")
def url():
    with own_database() as url:
        yield url


@pytest.fixture
def database(url, tmp_path):
    with closing(Database("dose", tmp_path, url)) as database:
        yield database


def ask(database, statement):
    with database.transaction(read_only=True) as transaction:
        return transaction.scalar(sa.text(statement))


def rush(database):
    with ExitStack() as held:
        for _ in range(8):
            held.enter_context(database.transaction()).scalar(sa.text("SELECT 1"))
        return ask(database, f"SELECT count(*) {OURS}")


def test_connections_are_given_back_after_a_rush_and_opened_again_for_the_next(database, monkeypatch):
    monkeypatch.setattr(idle, "IDLE_SECONDS", 0.1)
    for _ in range(2):
        assert rush(database) >= 9
        eventually(lambda: ask(database, f"SELECT count(*) {OURS}") == 1)


def test_a_connection_that_the_server_closed_fails_no_transaction(database, url):
    rush(database)
    with psycopg.connect(url) as other:
        other.execute(f"SELECT pg_terminate_backend(pid, 10000) {OURS}")
    assert rush(database) == 9


def test_a_lock_that_a_failed_savepoint_let_go_of_is_taken_again(database):
    held = sa.text("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()")
    with database.transaction() as transaction:
        transaction.lock("outer")
        with pytest.raises(KeyError), transaction.savepoint():  # noqa: PT012
            transaction.lock_each(["outer"], ["inner", 1])
            raise KeyError
        assert transaction.scalar(held) == 1
        transaction.lock("inner", 1)
        assert transaction.scalar(held) == 2
        transaction.commit()
        transaction.lock("outer")
        assert transaction.scalar(held) == 1

"""Prepared statements reach Postgres by a path of their own, and must behave there as any other does."""

import threading
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta, timezone

import psycopg
import pytest
import sqlalchemy as sa

from cardiobus.database import Database, Prepared
from cardiobus.database.columns import Moment, Serial, Text, new_metadata
from cardiobus.errors import Unavailable
from cardiobus.messages.archive import Standing
from tests.support.backends import own_database
from tests.support.waiting import eventually

things = sa.Table(
    "things",
    new_metadata(),
    sa.Column("id", Serial, primary_key=True),
    sa.Column("name", Text, nullable=False, unique=True),
    sa.Column("content", sa.JSON),
    sa.Column("at", Moment),
    sa.Column("is_whole", sa.Boolean),
    sa.Column("size", sa.BigInteger),
)
ADD = Prepared(things.insert().inline())
ALL = Prepared(sa.select(things).where(things.c.id > 0).order_by(things.c.id))
OURS = "FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'cardiobus public'"

on_postgres = pytest.mark.parametrize("database", ["postgres"], indirect=True)


@pytest.fixture(scope="module")
def url():
    with own_database() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    url = request.getfixturevalue("url") if request.param == "postgres" else None
    with closing(Database("public", tmp_path, url)) as database:
        things.drop(database.engine, checkfirst=True)
        things.create(database.engine)
        yield database


def names(database):
    with database.transaction(read_only=True) as work:
        return [row.name for row in work.all(ALL)]


@pytest.mark.parametrize(
    "values",
    [
        {"name": "Müller'); --\0\ud800 %s $1", "content": {"a": ["山田", None, 1.5]}, "size": 2**62},
        {"name": Standing.SERVED, "at": datetime(2030, 1, 1, 1, 2, 3, 4, timezone(timedelta(hours=2)))},
        {"name": "", "content": None, "at": None, "is_whole": False, "size": None},
    ],
)
def test_values_are_written_and_read_as_by_any_statement(database, values):
    with database.transaction() as work:
        work.execute(ADD.statement, values)
        usual = work.first(ALL.statement)
        work.execute(things.delete())
        work.write(ADD, values)
        [read], [written] = work.all(ALL), work.all(ALL.statement)
    assert read._asdict() == written._asdict() == usual._asdict() | {"id": read.id}
    assert read.at is None or read.at.tzinfo is UTC


def test_a_value_is_written_as_it_was_at_the_call(database):
    content = ["first"]
    with database.transaction() as work:
        work.write(ADD, {"name": "a", "content": content})
        content.append("later")
        assert work.first(ALL).content == ["first"]


def test_work_is_committed_whether_or_not_its_writes_have_gone_and_undone_when_it_fails(database):
    with database.transaction() as work:
        work.write(ADD, {"name": "unsent"})
    with database.transaction() as work:
        work.write(ADD, {"name": "sent"})
        work.all(ALL)
    with suppress(KeyError), database.transaction() as work:
        work.write(ADD, {"name": "undone"})
        work.all(ALL)
        work.write(ADD, {"name": "dropped"})
        raise KeyError
    assert names(database) == ["unsent", "sent"]


def test_a_write_that_fails_at_the_commit_takes_the_others_with_it(database):
    def add(*given):
        with database.transaction() as work:
            for name in given:
                work.write(ADD, {"name": name})

    with pytest.raises(sa.exc.IntegrityError):
        add("a", "b", "a", "c")
    add("d")
    assert names(database) == ["d"]


def test_a_savepoint_answers_for_its_own_writes_alone(database):
    with database.transaction() as work:
        work.write(ADD, {"name": "before"})
        with pytest.raises(sa.exc.IntegrityError), work.savepoint():
            work.write(ADD, {"name": "before"})
        with suppress(KeyError), work.savepoint():
            work.write(ADD, {"name": "undone"})
            raise KeyError
        work.write(ADD, {"name": "after"})
    assert names(database) == ["before", "after"]


@pytest.mark.parametrize("undone", ["transaction", "savepoint"])
def test_statements_outlast_a_rollback_that_makes_psycopg_drop_what_is_prepared(database, undone):
    with database.transaction() as work:
        with suppress(KeyError), ExitStack() as block:
            block.enter_context(work.savepoint() if undone == "savepoint" else work)
            work.all(ALL)
            for _ in range(10):
                work.all(ALL.statement)
            raise KeyError
        assert work.all(ALL) == []


def test_more_writes_than_the_sockets_hold_go_together(database):
    with database.transaction() as work:
        for number in range(2000):
            work.write(ADD, {"name": str(number), "content": "x" * 10_000})
    assert len(names(database)) == 2000


@on_postgres
@pytest.mark.parametrize(
    "statement",
    [
        sa.select(things).where(things.c.id.in_([1, 2])),
        sa.insert(sa.Table("others", new_metadata(), sa.Column("name", Text, default="someone"))),
    ],
)
def test_what_cannot_be_prepared_says_so(database, statement):
    with database.transaction() as work, pytest.raises(TypeError, match="cannot be prepared"):
        work.all(Prepared(statement))


@on_postgres
def test_a_statement_behind_a_lock_sees_what_the_holder_committed(database, url):
    seen = []

    def look():
        with database.transaction() as work:
            work.lock_ahead(["turn"])
            seen.extend(row.name for row in work.all(ALL))

    waiter = threading.Thread(target=look)
    with database.transaction() as work, psycopg.connect(url, autocommit=True) as other:
        work.lock("turn")
        waiter.start()
        eventually(lambda: other.execute(f"SELECT 1 {OURS} AND wait_event = 'advisory'").fetchone())
        work.write(ADD, {"name": "first"})
    waiter.join()
    assert seen == ["first"]


@on_postgres
@pytest.mark.parametrize("goes_on", [False, True])
def test_a_lost_connection_is_a_passing_fault_and_commits_nothing(database, url, goes_on):
    def interrupted():
        with database.transaction() as work, psycopg.connect(url) as other:
            work.write(ADD, {"name": "before"})
            work.all(ALL)
            other.execute(f"SELECT pg_terminate_backend(pid, 10000) {OURS}")
            if goes_on:
                with pytest.raises(sa.exc.OperationalError):
                    work.all(ALL)
            work.write(ADD, {"name": "after"})

    with pytest.raises(sa.exc.PendingRollbackError if goes_on else Unavailable):
        interrupted()
    assert names(database) == []

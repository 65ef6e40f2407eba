"""A database and a vhost of one's own, on the Postgres and RabbitMQ of this machine."""

import asyncio
import getpass
import os
import secrets
import shutil
import socket
import subprocess
from contextlib import contextmanager
from functools import cache

import aio_pika
import httpx
import psycopg
import pytest
from yarl import URL

DATABASE = URL(
    os.environ.get("TEST_DATABASE_URL", f"postgresql://{getpass.getuser()}@127.0.0.1:5432/postgres")
)
BROKER = URL(os.environ.get("TEST_BROKER_URL", "amqp://guest:guest@127.0.0.1:5672/"))
# Set, vhosts are made through the management API instead of with rabbitmqctl.
MANAGEMENT = os.environ.get("TEST_BROKER_MANAGEMENT_URL")
RABBITMQCTL = shutil.which("rabbitmqctl", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")


def require(present, reason):
    """Skip with the reason where something is absent. In CI that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_postgres():
    require(not _database_fault(), f"Postgres cannot be used (TEST_DATABASE_URL): {_database_fault()}")


def require_backends():
    require_postgres()
    require(not _broker_fault(), f"RabbitMQ cannot be used (TEST_BROKER_URL): {_broker_fault()}")


@contextmanager
def own_database():
    require_postgres()
    name = f"cardiobus_test_{secrets.token_hex(6)}"
    _sql(f"CREATE DATABASE {name} ENCODING 'UTF8' TEMPLATE template0")
    try:
        yield str(DATABASE.with_path(name, keep_query=True))
    finally:
        _sql(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def own_vhost():
    require_backends()
    name = f"cardiobus-test-{secrets.token_hex(6)}"
    if MANAGEMENT:
        _manage("PUT", f"vhosts/{name}")
        _manage(
            "PUT", f"permissions/{name}/{BROKER.user}", dict.fromkeys(["configure", "write", "read"], ".*")
        )
    else:
        # One call, because each start of rabbitmqctl takes most of a second.
        _control(
            "eval",
            f'ok = rabbit_vhost:add(<<"{name}">>, <<"tests">>), '
            "ok = rabbit_auth_backend_internal:set_permissions("
            f'<<"{BROKER.user}">>, <<"{name}">>, <<".*">>, <<".*">>, <<".*">>, <<"tests">>).',
        )
    try:
        yield str(BROKER.with_path(name))
    finally:
        if MANAGEMENT:
            _manage("DELETE", f"vhosts/{name}")
        else:
            _control("delete_vhost", name)


def on_broker(url, action):
    """Run a coroutine function with a channel of its own."""

    async def connected():
        async with await aio_pika.connect(url) as connection:
            await action(await connection.channel())

    asyncio.run(connected())


@cache
def _database_fault():
    try:
        allowed = _sql("SELECT rolsuper OR rolcreatedb FROM pg_roles WHERE rolname = current_user")
    except psycopg.Error as error:
        return str(error).partition("\n")[0]
    return "" if allowed[0] else "this user may not create databases"


@cache
def _broker_fault():
    try:
        socket.create_connection((BROKER.host, BROKER.port or 5672), timeout=3).close()
        if MANAGEMENT:
            _manage("GET", "vhosts")
        elif RABBITMQCTL:
            _control("list_vhosts")
        else:
            return "there is neither rabbitmqctl nor TEST_BROKER_MANAGEMENT_URL to make a vhost with"
    except (OSError, httpx.HTTPError) as error:
        return str(error)
    except subprocess.SubprocessError:
        return "this user may not run rabbitmqctl; set TEST_BROKER_MANAGEMENT_URL"
    return ""


def _sql(statement):
    with psycopg.connect(str(DATABASE), autocommit=True, connect_timeout=10) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchone() if cursor.description else None


def _control(*arguments):
    subprocess.run([RABBITMQCTL, *arguments], check=True, capture_output=True, timeout=120)


def _manage(method, path, body=None):
    auth = (BROKER.user, BROKER.password)
    httpx.request(
        method, f"{MANAGEMENT}/api/{path}", json=body, auth=auth, trust_env=False
    ).raise_for_status()

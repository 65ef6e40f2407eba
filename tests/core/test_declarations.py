"""What is declared in one place and built in another must agree."""

from contextlib import ExitStack, closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from cardiobus.database import Database
from cardiobus.messages import routing
from cardiobus.messages.base import Event
from cardiobus.settings.loading import LiveSettings
from cardiobus_cli import wiring
from tests.support.backends import own_database
from tools.migration import chain


@pytest.fixture(scope="module")
def database_url(bus):
    with ExitStack() as cleanup:
        yield cleanup.enter_context(own_database()) if bus == "rabbitmq" else None


@pytest.mark.parametrize("owner", [*routing.KEEPERS, "plumbing", "bus"])
def test_migrations_make_the_tables_that_the_code_expects(owner, database_url, tmp_path):
    metadata, folder = chain(owner)
    with closing(Database(owner, tmp_path, database_url)) as database:
        database.migrate(folder)
        with database.engine.connect() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []


@pytest.mark.parametrize("name", routing.SERVICES)
def test_subscriptions_are_the_events_that_a_service_follows(name, tmp_path):
    (tmp_path / "cardiobus.toml").touch()
    service = wiring.assemble(name, LiveSettings(tmp_path / "cardiobus.toml"), bus=None).service
    followed = {kind for kind, route in service.routes.items() if issubclass(route.message, Event)}
    assert followed == routing.SUBSCRIPTIONS.get(name, set())

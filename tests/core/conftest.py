"""A stage on which tests run small services of their own on a real bus and database."""

import threading
from contextlib import ExitStack, closing

import pytest
import sqlalchemy as sa

from cardiobus.database.columns import Text, new_metadata
from cardiobus.runtime.runner import Runner
from cardiobus.service import Service
from cardiobus.settings.loading import LiveSettings
from cardiobus_cli import wiring
from tests.support.system import System
from tests.support.waiting import eventually

metadata = new_metadata()
notes = sa.Table("notes", metadata, sa.Column("text", Text, primary_key=True))

MIGRATION = """
import sqlalchemy as sa
from alembic import op
from cardiobus.database.columns import Text

revision, down_revision = "0001", None

def upgrade():
    op.create_table("notes", sa.Column("text", Text, primary_key=True))
"""


class Stage:
    def __init__(self, system, bus):
        self.bus = bus
        self.settings = LiveSettings(system.config_file)
        self.migrations = system.folder / "migrations"
        self.migrations.mkdir()
        (self.migrations / "0001_notes.py").write_text(MIGRATION)
        self.runners = []

    def prepare(self, name, build=lambda service: None):
        service = Service(name, self.settings, self.bus)
        service.keeps(metadata)
        build(service)
        runner = Runner(service, self.migrations)
        runner.migrate()
        self.runners.append(runner)
        return runner

    def start(self, name, build=lambda service: None):
        runner = self.prepare(name, build)
        runner.start()
        queue = f"cardiobus.{name}.slow-requests"
        eventually(lambda: any(each.name == queue and each.consumers for each in self.bus.queues()))
        return runner.service

    def clear(self):
        stopping = [threading.Thread(target=runner.stop) for runner in self.runners]
        self.runners = []
        for thread in stopping:
            thread.start()
        for thread in stopping:
            thread.join()


@pytest.fixture(scope="module")
def module_stage(bus, tmp_path_factory):
    system = System(tmp_path_factory.mktemp("stage"), bus)
    with ExitStack() as cleanup:
        cleanup.push(system)
        system.prepare()
        opened = cleanup.enter_context(closing(wiring.open_bus(LiveSettings(system.config_file).current())))
        eventually(lambda: not opened.fault())
        yield Stage(system, opened)


@pytest.fixture
def stage(module_stage):
    yield module_stage
    module_stage.clear()

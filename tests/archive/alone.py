"""The archive's handlers on a real database with no bus, for orders of events that a system rarely makes."""

from contextlib import contextmanager

from cardiobus.dicom.receipt import Receipt
from cardiobus.settings.loading import LiveSettings
from cardiobus_cli.wiring import assemble


@contextmanager
def archive_alone(folder, configuration=""):
    (folder / "cardiobus.toml").write_text(configuration)
    runner = assemble("archive", LiveSettings(folder / "cardiobus.toml"), bus=None)
    runner.migrate()
    service = runner.service
    try:
        yield service
    finally:
        service.database.close()


def handle(service, message):
    route = service.routes[type(message).__name__]
    with service.work(route.read_only) as work:
        return route.handler(message, work)


def received(service, data):
    with Receipt(service.settings.data_dir) as receipt:
        receipt.write(data)
        return receipt.finish()

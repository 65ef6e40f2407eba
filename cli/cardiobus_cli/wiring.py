"""The one place where services, the bus and the settings are put together."""

import importlib
from pathlib import Path

from cardiobus.bus import Bus
from cardiobus.runtime.runner import Runner
from cardiobus.service import Service
from cardiobus.settings import Settings
from cardiobus.settings.loading import LiveSettings


def open_bus(settings: Settings) -> Bus:
    # Imported here so that a process pays for the one it uses.
    if settings.broker_url:
        from cardiobus.bus.rabbit import RabbitBus

        return RabbitBus(settings.broker_url.get_secret_value(), settings.queues)
    from cardiobus.bus.local import LocalBus

    return LocalBus(settings.data_dir, settings.queues.stream_days)


def assemble(name: str, live_settings: LiveSettings, bus: Bus) -> Runner:
    module = importlib.import_module(f"cardiobus_{name.replace('-', '_')}.service")
    service = Service(name, live_settings, bus)
    module.build(service)
    return Runner(service, Path(str(module.__file__)).with_name("migrations"))

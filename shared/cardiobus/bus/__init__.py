"""The bus: one interface, carried by RabbitMQ or inside the process."""

from cardiobus.bus.interface import Bus

__all__ = ["Bus"]

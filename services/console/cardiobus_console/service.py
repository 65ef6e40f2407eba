from cardiobus.service import Service
from cardiobus_console.app import create_app
from cardiobus_console.server import HttpListener


def build(service: Service) -> None:
    service.listens(HttpListener(create_app(service), service.settings.http))

"""How operators' commands reach the running system: through its HTTP API."""

from typing import Any
from urllib.parse import quote

import httpx
import typer

from cardiobus import admin_token, tls
from cardiobus.errors import Refused, Unavailable
from cardiobus.settings import Settings
from cardiobus_cli.app import settings_of


def segment(value: str) -> str:
    """A value as one part of a path."""
    return quote(value, safe="")


class Api:
    """Each method gives the parsed JSON, or raises `Refused` or `Unavailable` with the server's reason."""

    def __init__(self, settings: Settings) -> None:
        try:
            token = admin_token.read(settings)
        except OSError as error:
            raise Refused(
                f"Cannot read the token in {admin_token.token_file(settings)} ({error.strerror}). "
                "Start cardiobus first, name its configuration with --config, or set CARDIOBUS_HTTP__TOKEN."
            ) from None
        url = settings.http.base_url
        self.client = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {token}"},
            timeout=httpx.Timeout(None, connect=5),
            verify=tls.client_context(settings.http.tls) if url.startswith("https:") else False,
            # Patient data goes to the console, never to a web proxy that the environment names.
            trust_env=False,
        )

    @classmethod
    def of(cls, context: typer.Context) -> "Api":
        return cls(settings_of(context))

    def get(self, path: str, **parameters: Any) -> Any:
        given = {name: value for name, value in parameters.items() if value is not None}
        return self._parsed(self.send("GET", path, params=given))

    def post(self, path: str, body: Any = None) -> Any:
        return self._parsed(self.send("POST", path, json=body))

    def put(self, path: str, body: Any = None) -> Any:
        return self._parsed(self.send("PUT", path, json=body))

    def patch(self, path: str, body: Any = None) -> Any:
        return self._parsed(self.send("PATCH", path, json=body))

    def delete(self, path: str, body: Any = None) -> Any:
        return self._parsed(self.send("DELETE", path, json=body))

    def send(self, method: str, path: str, *, stream: bool = False, **options: Any) -> httpx.Response:
        """For bodies that are not JSON. Close a streamed response."""
        try:
            response = self.client.send(self.client.build_request(method, path, **options), stream=stream)
        except httpx.HTTPError as error:
            raise Unavailable(
                f"Cannot reach cardiobus at {self.client.base_url} ({error}). Is it running?"
            ) from None
        if response.is_error:
            response.read()
            raise (Unavailable if response.is_server_error else Refused)(_reason(response))
        return response

    @staticmethod
    def _parsed(response: httpx.Response) -> Any:
        return response.json() if response.content else None


def _reason(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"The console answered {response.status_code} {response.reason_phrase}"

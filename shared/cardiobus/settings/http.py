"""`[http]`: the API and the pages."""

from pydantic import Field, SecretStr

from cardiobus.settings.base import Port
from cardiobus.settings.listener import Listener


class HttpSettings(Listener):
    port: Port = Field(default=8080, description="The port of the API and the pages.")
    token: SecretStr | None = Field(
        default=None, description="The admin bearer token. Unset, one is made and kept in `data_dir`."
    )
    url: str | None = Field(
        default=None, description="Where commands and links find the console, if not at `host` and `port`."
    )
    max_connections: int = Field(
        default=1024,
        ge=1,
        description="Past this many, the caller who has kept us waiting longest is dropped.",
    )
    stall_seconds: float = Field(
        default=30, gt=0, le=10**6, description="How long a caller may stall before or within a request."
    )
    session_idle_minutes: float = Field(
        default=60, gt=0, le=525_600, description="A session ends this long after its user's last action."
    )
    session_hours: float = Field(
        default=12, gt=0, le=8760, description="A session ends this long after signing in."
    )
    login_attempts: int = Field(
        default=5, ge=1, description="Wrong passwords for one name before each further try has to wait."
    )

    @property
    def base_url(self) -> str:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        own = f"{'https' if self.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{self.port}"
        return (self.url or own).rstrip("/")

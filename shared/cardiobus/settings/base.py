"""The kinds of value that settings are made of."""

import re
from collections.abc import Callable
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, allow_inf_nan=False)

    @field_validator("*", mode="wrap")
    @classmethod
    def _no_switch_for_a_number(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        value = validate(given)
        if isinstance(given, bool) and not isinstance(value, bool):
            raise ValueError("write a number, not true or false")
        return value


def _ae_title(title: str) -> str:
    title = title.strip()
    if not (1 <= len(title) <= 16 and title.isascii() and title.isprintable() and "\\" not in title):
        raise ValueError("an AE title is 1 to 16 printable ASCII characters, without a backslash")
    return title


def _host(host: str) -> str:
    host = host.strip()
    try:
        ip_network(host, strict=False)
    except ValueError:
        if not re.fullmatch(r"[\w.-]+", host) or re.fullmatch(r"[\d.]+", host):
            raise ValueError("write a host name or an IP address alone, such as 192.0.2.7") from None
    return host


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / path.expanduser()


AeTitle = Annotated[str, AfterValidator(_ae_title)]
Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=1, le=65535)]
# A relative path starts at the configuration file's folder.
LocalPath = Annotated[Path, AfterValidator(_beside_the_file)]


class Tls(Section):
    """Certificates in PEM form, for a listener or for calling out."""

    certificate: LocalPath | None = Field(default=None, description="Our certificate, with its chain.")
    key: LocalPath | None = Field(default=None, description="Its private key, if that is another file.")
    ca: LocalPath | None = Field(
        default=None, description="The authorities that peers are checked against; unset, the system's."
    )
    require_client_certificate: bool = Field(
        default=False, description="Refuse callers without a certificate signed by `ca`."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.require_client_certificate and not self.ca:
            raise ValueError("require_client_certificate needs ca")
        if self.key and not self.certificate:
            raise ValueError("key needs certificate")
        return self

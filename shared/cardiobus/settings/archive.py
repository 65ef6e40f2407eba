"""`[archive]`: stored objects, and DICOMweb."""

from typing import Annotated

from pydantic import AfterValidator, Field

from cardiobus.settings.base import Section


def _origin(origin: str) -> str:
    scheme, _, place = origin.rstrip("/").lower().partition("://")
    if origin != "*" and (scheme not in ("http", "https") or not place or "/" in place):
        raise ValueError("write an origin like https://viewer.example.org, without a path")
    return origin.rstrip("/").lower()


class ArchiveSettings(Section):
    undelete_days: float = Field(
        default=30, ge=0, le=36_500, description="How long a deleted study can be brought back."
    )
    reserve_megabytes: float | None = Field(
        default=None,
        ge=0,
        description="With less free, new objects are refused. Unset: 256, or 5% of a small disk.",
    )
    cors_origins: list[Annotated[str, AfterValidator(_origin)]] = Field(
        default=[], description="Origins of web viewers that may call `/dicom-web` with a token."
    )

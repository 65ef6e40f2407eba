"""`[commit]`: storage commitment."""

from pydantic import Field

from cardiobus.settings.base import Section


class CommitSettings(Section):
    wait_seconds: float = Field(
        default=300,
        ge=0,
        le=30 * 86400,
        description="How long a request waits for objects that have not arrived.",
    )

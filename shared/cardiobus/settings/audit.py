"""`[audit]`: the audit trail."""

from pydantic import Field

from cardiobus.settings.base import Port, Section, Tls


class SyslogSettings(Section):
    host: str = Field(min_length=1, description="The audit repository, by the name in its certificate.")
    port: Port = Field(default=6514, description="Its port for syslog over TLS.")
    tls: Tls = Field(default_factory=Tls, description="Who signs its certificate, and our own if it asks.")


class AuditSettings(Section):
    source_id: str = Field(
        default="cardiobus", min_length=1, description="This installation's name in forwarded messages."
    )
    syslog: SyslogSettings | None = Field(
        default=None, description="Set, the whole trail is forwarded there as DICOM audit messages."
    )

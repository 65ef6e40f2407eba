"""The configuration: one module a section, and `loading` to read it."""

from typing import Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import tzlocal
from pydantic import Field, SecretStr, field_validator, model_validator

from cardiobus.settings.archive import ArchiveSettings
from cardiobus.settings.audit import AuditSettings
from cardiobus.settings.base import AeTitle, LocalPath, Port, Section
from cardiobus.settings.commit import CommitSettings
from cardiobus.settings.devices import UNLISTED, Device
from cardiobus.settings.dicom import DicomSettings
from cardiobus.settings.dose import DoseSettings
from cardiobus.settings.hl7 import Hl7Settings
from cardiobus.settings.http import HttpSettings
from cardiobus.settings.longterm import LongtermSettings
from cardiobus.settings.mpps import MppsSettings
from cardiobus.settings.worklist import WorklistSettings


class LogSettings(Section):
    level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="`debug` adds the text of exceptions, which may name a patient."
    )
    format: Literal["auto", "json", "text"] = Field(
        default="auto", description="`auto` is text on a terminal and JSON elsewhere."
    )


class MonitorSettings(Section):
    host: str = Field(default="127.0.0.1", description="The address to listen on.")
    port: Port | None = Field(
        default=None,
        description="Set, each process serves its own `/healthz`, `/readyz` and `/metrics` here.",
    )


class QueueSettings(Section):
    stream_days: int = Field(default=30, ge=1, description="How long the event stream keeps a message.")
    replicate_requests: bool = Field(
        default=False,
        description="For a cluster, from its first start: request queues outlast a node, but are slower.",
    )


class Settings(Section):
    data_dir: LocalPath = Field(
        default="data",  # type: ignore[assignment]
        description="Stored objects, and the tables where no database is set. Every service shares it.",
    )
    timezone: str | None = Field(default=None, description="The department's; unset, the machine's.")
    database_url: SecretStr | None = Field(
        default=None, description="`postgresql://user:password@host/db`; unset, SQLite files."
    )
    broker_url: SecretStr | None = Field(
        default=None, description="`amqp://user:password@host/vhost`; unset, a bus inside the process."
    )
    dicom: DicomSettings = Field(default_factory=DicomSettings)
    hl7: Hl7Settings = Field(default_factory=Hl7Settings)
    http: HttpSettings = Field(default_factory=HttpSettings)
    devices: dict[AeTitle, Device] = Field(default={})
    worklist: WorklistSettings = Field(default_factory=WorklistSettings)
    mpps: MppsSettings = Field(default_factory=MppsSettings)
    commit: CommitSettings = Field(default_factory=CommitSettings)
    archive: ArchiveSettings = Field(default_factory=ArchiveSettings)
    longterm: LongtermSettings = Field(default_factory=LongtermSettings)
    dose: DoseSettings = Field(default_factory=DoseSettings)
    audit: AuditSettings = Field(default_factory=AuditSettings)
    queues: QueueSettings = Field(default_factory=QueueSettings)
    log: LogSettings = Field(default_factory=LogSettings)
    monitor: MonitorSettings = Field(default_factory=MonitorSettings)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("not a known time zone; write it like Europe/Berlin") from None

    @field_validator("database_url")
    @classmethod
    def _postgres(cls, url: SecretStr | None) -> SecretStr | None:
        return _with_scheme(url, "postgresql", "postgres", "postgresql+psycopg")

    @field_validator("broker_url")
    @classmethod
    def _amqp(cls, url: SecretStr | None) -> SecretStr | None:
        return _with_scheme(url, "amqp", "amqps")

    @model_validator(mode="after")
    def _receivers_can_be_called(self) -> Self:
        receivers = {
            "mpps.forward_to": self.mpps.forward_to,
            "longterm.forward": [rule.to for rule in self.longterm.forward],
        }
        for key, titles in receivers.items():
            for title in titles:
                if not (self.device(title).host and self.device(title).port):
                    raise ValueError(f"{key}: {title} needs [devices.{title}] with host and port")
        return self

    @field_validator("devices")
    @classmethod
    def _rooms_spelled_alike(cls, devices: dict[str, Device]) -> dict[str, Device]:
        """A slip here would make a second room, whose X-ray is never offered a patient."""
        first: dict[str, str] = {}
        for title, room in ((title, device.room) for title, device in devices.items() if device.room):
            other = first.setdefault("".join(room.casefold().split()), title)
            if devices[other].room != room:
                raise ValueError(f"{other} and {title} spell their room differently; write it the same way")
        return devices

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone) if self.timezone else tzlocal.get_localzone()

    def device(self, ae_title: str) -> Device:
        """The options of a listed device, or those of any unlisted caller."""
        return self.devices.get(ae_title, UNLISTED)


def _with_scheme(url: SecretStr | None, *schemes: str) -> SecretStr | None:
    if not url:
        return None
    try:
        parts = urlsplit(url.get_secret_value())
        well_formed = parts.scheme in schemes and parts.port != 0
    except ValueError:
        # Its text would quote a part of the URL, which may be the password.
        well_formed = False
    if not well_formed:
        raise ValueError(f"write it like {schemes[0]}://user:password@host:port/name, with / ? # @ escaped")
    return url

"""`[devices.TITLE]`: devices differ in data, not in code. A profile is a set of defaults for the options."""

from enum import StrEnum
from typing import Any

from pydantic import Field, model_validator

from cardiobus.settings.base import Port, Section


class Profile(StrEnum):
    GENERIC = "generic"
    MACLAB = "maclab"
    MACLINK = "maclink"
    CARDIOSOFT = "cardiosoft"
    GE_XRAY = "ge-xray"
    PHILIPS_INTURIS = "philips-inturis"
    ULTRASOUND = "ultrasound"
    PACS = "pacs"


class DicomService(StrEnum):
    WORKLIST = "worklist"
    MPPS = "mpps"
    STORE = "store"
    COMMIT = "commit"
    QUERY = "query"
    RETRIEVE = "retrieve"


class DeviceKind(StrEnum):
    RECORDER = "recorder"
    XRAY = "xray"
    ULTRASOUND = "ultrasound"
    OTHER = "other"


PROFILE_DEFAULTS: dict[Profile, dict[str, Any]] = {
    Profile.MACLAB: {"kind": DeviceKind.RECORDER},
    Profile.GE_XRAY: {"kind": DeviceKind.XRAY},
    Profile.PHILIPS_INTURIS: {"kind": DeviceKind.XRAY},
    Profile.ULTRASOUND: {"kind": DeviceKind.ULTRASOUND},
    Profile.PACS: {"services": list(DicomService)},
}


class Device(Section):
    profile: Profile = Field(default=Profile.GENERIC, description="The defaults for the other options.")
    host: str | None = Field(
        default=None, description="Where we call it, and the only address it may call from."
    )
    port: Port | None = Field(default=None, description="The port we call it on.")
    tls: bool = Field(default=False, description="Call it over TLS.")
    room: str | None = Field(default=None, description="The room it stands in.")
    kind: DeviceKind = Field(default=DeviceKind.OTHER, description="Its part in a room.")
    charset: str | None = Field(default=None, description="The character set of our answers.")
    issuer: str = Field(default="", description="The issuer of patient IDs that come without one.")
    notify: bool = Field(default=False, description="Tell it when a procedure starts in its room.")
    services: list[DicomService] = Field(
        default=[DicomService.WORKLIST, DicomService.MPPS, DicomService.STORE, DicomService.COMMIT],
        description="What it may use. Verification is always allowed.",
    )
    max_associations: int | None = Field(default=None, ge=1, description="Its own limit on associations.")
    report_on_same_association: bool = Field(
        default=False, description="Send commitment reports on the association that asked."
    )
    known_studies_only: bool = Field(
        default=False, description="Refuse steps for Study UIDs that we did not issue."
    )
    supersede_open_step: bool = Field(default=False, description="Its new step closes its open one.")
    dose_running_totals: bool = Field(
        default=False, description="Its steps report the study's dose so far, not their own."
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_profile(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("profile"), str):
            return PROFILE_DEFAULTS.get(given["profile"], {}) | given
        return given


UNLISTED = Device(services=list(DicomService))

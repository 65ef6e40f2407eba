"""`[devices.TITLE]`: devices differ in data, not in code. A profile is a set of defaults for the options."""

from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from cardiobus.dicom import charsets
from cardiobus.settings.base import AeTitle, Host, Port, Section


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


class WorklistMode(StrEnum):
    SCHEDULE = "schedule"
    ROOM = "room"
    ACTIVE_PATIENT = "active-patient"


_XRAY = {"kind": DeviceKind.XRAY, "worklist": WorklistMode.ROOM, "modality": "XA"}

PROFILE_DEFAULTS: dict[Profile, dict[str, Any]] = {
    Profile.MACLAB: {
        "kind": DeviceKind.RECORDER,
        "worklist": WorklistMode.ACTIVE_PATIENT,
        "modality": "HD",
        "other_modalities": ["EPS"],
        "patient_search": True,
        "cancel_seconds": 0.1,
    },
    Profile.MACLINK: {"complete_on_store": True},
    Profile.CARDIOSOFT: {"ignore_zero_time": True},
    Profile.GE_XRAY: _XRAY,
    Profile.PHILIPS_INTURIS: _XRAY | {"name_style": "last-first"},
    Profile.ULTRASOUND: {"kind": DeviceKind.ULTRASOUND, "worklist": WorklistMode.ROOM, "modality": "US"},
    Profile.PACS: {"services": list(DicomService), "expect_orders": False},
}


def _room_name(name: str) -> str:
    name = name.strip()
    if not name.strip(".") or "/" in name or not name.isprintable():
        raise ValueError("a room's name is a line of text without a slash, such as cath1")
    return name


RoomName = Annotated[str, AfterValidator(_room_name)]


class Device(Section):
    profile: Profile = Field(default=Profile.GENERIC, description="The defaults for the other options.")
    host: Host | None = Field(
        default=None, description="Where we call it, and the only address it may call from."
    )
    port: Port | None = Field(default=None, description="The port we call it on.")
    tls: bool = Field(default=False, description="Call it over TLS.")
    room: RoomName | None = Field(default=None, description="The room it stands in.")
    kind: DeviceKind = Field(default=DeviceKind.OTHER, description="Its part in a room.")
    charset: str | None = Field(default=None, description="The character set of our answers.")
    issuer: str = Field(default="", description="The issuer of patient IDs that come without one.")
    notify: bool = Field(default=False, description="Tell it when a procedure starts in its room.")
    worklist: WorklistMode = Field(
        default=WorklistMode.SCHEDULE,
        description="What a query finds. `schedule`: the scheduled steps. `room`: only its room's current "
        "procedure, if it has a room. `active-patient`: that procedure where the only key is its own title.",
    )
    room_keys: Literal["ignore", "apply"] = Field(
        default="ignore", description="Whether patient and date keys can shut out the room's procedure."
    )
    modality: str | None = Field(
        default=None, pattern="^[A-Z0-9_]{1,16}$", description="The modality it gets the room's procedure as."
    )
    other_modalities: list[str] = Field(
        default=[], description="Modalities that it also performs, which are not rewritten."
    )
    step_description: str | None = Field(
        default=None, max_length=64, description="Replaces the step description of the room's procedure."
    )
    procedure_description: str | None = Field(
        default=None, max_length=64, description="Replaces its requested procedure description."
    )
    name_style: Literal["dicom", "last-first"] = Field(
        default="dicom", description="The patient's name as `Last^First` or as `Last, First`."
    )
    patient_search: bool = Field(
        default=False, description="A query with no step sequence and no order keys finds patients."
    )
    cancel_seconds: float = Field(
        default=0,
        ge=0,
        le=3,
        description="How long the end of an answer with several matches waits for its C-CANCEL.",
    )
    ignore_zero_time: bool = Field(default=False, description="A start time key of all zeros means any time.")
    complete_on_store: bool = Field(
        default=False, description="A stored object completes its step, for a device that sends no MPPS."
    )
    expect_orders: bool = Field(default=True, description="Its studies without an order need attention.")
    expect_objects: bool = Field(
        default=True, description="Objects that its steps name and that we never get need attention."
    )
    services: list[DicomService] = Field(
        default=[DicomService.WORKLIST, DicomService.MPPS, DicomService.STORE, DicomService.COMMIT],
        description="What it may use. Verification is always allowed.",
    )
    max_associations: int | None = Field(default=None, ge=1, description="Its own limit on associations.")
    report_on_same_association: bool = Field(
        default=False, description="Send commitment reports on the association that asked."
    )
    get_uncompressed: bool = Field(
        default=False, description="A C-GET context that lists an uncompressed syntax too always gets that."
    )
    known_studies_only: bool = Field(
        default=False, description="Refuse steps for Study UIDs that we did not issue."
    )
    supersede_open_step: bool = Field(default=False, description="Its new step closes its open one.")
    dose_running_totals: bool = Field(
        default=False, description="Its steps report the study's dose so far, not their own."
    )
    dose_reports_from: list[AeTitle] = Field(
        default=[], description="Other titles under which it stores the dose reports that replace its steps."
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_profile(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("profile"), str):
            return PROFILE_DEFAULTS.get(given["profile"], {}) | given
        return given

    @field_validator("charset")
    @classmethod
    def _known_charset(cls, name: str | None) -> str | None:
        return name and charsets.named(name).name

    @model_validator(mode="after")
    def _can_be_notified(self) -> Self:
        if self.notify and not (self.room and self.host and self.port):
            raise ValueError("notify needs room, host and port")
        return self


UNLISTED = Device(services=list(DicomService))

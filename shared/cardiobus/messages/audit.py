"""The audit trail, and what it knows about devices."""

from datetime import datetime
from typing import Any

from pydantic import Field

from cardiobus.messages.base import Model, Page, Paging, Request
from cardiobus.messages.operations import Channel, Outcome
from cardiobus.messages.parties import PatientKey


class AuditEntry(Model):
    """An `OperationRecorded`, or a change of state that a service announced, at its place in the chain."""

    sequence: int
    time: datetime
    correlation_id: str
    channel: Channel
    action: str
    outcome: Outcome
    actor: str = ""
    address: str = ""
    called_title: str = ""
    status: str = ""
    reason: str = ""
    patients: list[PatientKey] = []
    study_uids: list[str] = []
    instance_uids: list[str] = []
    details: dict[str, Any] = {}
    hash: str = ""


class AuditFilter(Paging):
    patient_id: str | None = None
    issuer: str | None = None
    study_instance_uid: str | None = None
    # An AE title or an HL7 sending application.
    device: str | None = None
    user: str | None = None
    channel: Channel | None = None
    action: str | None = None
    outcome: Outcome | None = None
    correlation_id: str | None = None
    # Without an offset, in department time.
    since: datetime | None = None
    until: datetime | None = None
    # Only entries below this sequence number: paging that new entries cannot shift.
    before: int | None = Field(default=None, ge=0, le=2**62)


class SearchAudit(AuditFilter, Request[Page[AuditEntry]]):
    """Newest first. `total` stops counting at 10,000 beyond the offset, and a page of huge entries is cut."""

    service = "audit"
    timeout_seconds = 30


class ShowAuditEntry(Request[AuditEntry]):
    service = "audit"

    sequence: int = Field(ge=0, le=2**62)


class Break(Model):
    sequence: int
    problem: str


class ChainCheck(Model):
    intact: bool
    checked: int
    breaks: list[Break]
    # The last entry that was checked as SEQUENCE:HASH, to be kept elsewhere and expected next time.
    head: str
    # Set while there is more to check: ask again with it as `after`.
    resume_after: int | None = None


class VerifyAudit(Request[ChainCheck]):
    """Check one stretch of the chain, so that a trail of any length stays within the deadline."""

    service = "audit"
    timeout_seconds = 60

    after: int = Field(default=0, ge=0, le=2**62)
    expect: str | None = Field(default=None, pattern=r"^\d{1,18}:[0-9a-f]{64}$")


class Contact(Model):
    """The latest operation of a device or an HL7 sender that was let in."""

    channel: Channel
    actor: str
    address: str
    time: datetime
    action: str
    outcome: Outcome


class RefusedCaller(Model):
    """A caller whose associations were rejected, and that has not been let in from there since."""

    actor: str
    address: str
    called_title: str
    reason: str
    time: datetime
    count: int
    details: dict[str, Any] = {}


class Callers(Model):
    contacts: list[Contact]
    refused: list[RefusedCaller]


class ListLatestQueries(Request[Page[AuditEntry]]):
    """The latest worklist query of each device that has asked in the last day, newest first."""

    service = "audit"


class ListCallers(Request[Callers]):
    """Latest first. A device's recent queries are `SearchAudit(device=..., action="worklist")`."""

    service = "audit"

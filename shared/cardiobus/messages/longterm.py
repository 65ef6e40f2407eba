"""Long-term storage in the hospital's PACS, and care of the local files."""

from datetime import datetime
from enum import StrEnum

from pydantic import Field

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.archive import Instances
from cardiobus.messages.base import Command, Done, Event, Model, Page, Paging, Request
from cardiobus.messages.parties import Caller, PatientKey


class RecallInstances(Request[Instances]):
    """Bring purged objects back. The answer holds those that are online now."""

    service = "archive"
    timeout_seconds = 600

    sop_instance_uids: list[str]


class RecordPeerCommitment(Request[Done]):
    """The N-EVENT-REPORT with which a PACS answers our request for a commitment."""

    service = "archive"

    caller: Caller
    information: Attributes


class CopyState(StrEnum):
    """How far one object has come on its way to one PACS."""

    QUEUED = "queued"
    SENT = "sent"
    # A commitment was requested and its report is awaited.
    ASKED = "asked"
    COMMITTED = "committed"


class StudyCopy(Model):
    """A study's objects at one PACS."""

    study_instance_uid: str
    device: str
    objects: int
    # These three add up to `objects`; `sent` includes those whose commitment is awaited.
    queued: int
    sent: int
    committed: int
    # Of the committed ones, those that we no longer hold.
    purged: int
    changed_at: datetime
    last_error: str


class ListCopies(Request[Page[StudyCopy]]):
    """The latest change first."""

    service = "archive"

    study_instance_uid: str = ""
    # Only studies with something still to send or to be committed.
    unfinished: bool = False
    paging: Paging = Paging()


class Counted(Model):
    objects: int
    bytes: int = 0


class ForwardStudies(Request[Counted]):
    """Apply the rules to what is already stored, and try now whatever has failed."""

    service = "archive"
    timeout_seconds = 600

    # Empty for every study.
    study_instance_uid: str = ""


class Purged(Counted):
    # Due to go, but the PACS's commitment is still awaited or is being renewed.
    unconfirmed: int
    # Kept, because the PACS did not give them back as we sent them.
    not_returned: int = 0


class PurgeFiles(Request[Purged]):
    """Purge now what the age and the watermark call for, or all that is committed of one study."""

    service = "archive"
    timeout_seconds = 600

    study_instance_uid: str = ""
    dry_run: bool = False


class RecallStudy(Request[Counted]):
    service = "archive"
    timeout_seconds = 600

    study_instance_uid: str


class PrefetchStudy(Command):
    """From the archive to itself: recall this once the PACS can be reached."""

    service = "archive"
    timeout_seconds = 600

    study_instance_uid: str


class Movement(StrEnum):
    FORWARDED = "forwarded"
    COMMITTED = "committed"
    PURGED = "purged"
    RECALLED = "recalled"
    REPAIRED = "repaired"


class InstancesMoved(Event):
    """For the record: something happened to the copies of these objects of one study."""

    movement: Movement
    device: str
    patient: PatientKey
    study_instance_uid: str
    sop_instance_uids: list[str]


class FileFault(StrEnum):
    DAMAGED = "damaged"
    MISSING = "missing"
    # A file that the index does not know.
    STRAY = "stray"


class Finding(Model):
    fault: FileFault
    path: str
    sop_instance_uid: str = ""
    study_instance_uid: str = ""
    repaired: bool = False


class Verification(Model):
    """One pass over the whole archive."""

    id: str
    started_at: datetime
    finished_at: datetime | None = None
    total: int
    checked: int = 0
    bytes: int = 0
    # Leftovers of broken transfers that were removed.
    swept: int = 0
    # Faults that remain, and those that were repaired; `findings` holds the first thousand of both.
    faults: int = 0
    repaired: int = 0
    findings: list[Finding] = []


class StartVerification(Request[Verification]):
    """Begin a pass, or join the one that is running."""

    service = "archive"

    # Unset, the pace in the settings.
    megabytes_per_second: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    repair: bool = True


class GetVerification(Request[Verification]):
    service = "archive"

    # Empty for the latest.
    id: str = ""

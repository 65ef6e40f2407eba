"""Stored objects and their index. Files never cross the broker: a path is relative to `data_dir`."""

from datetime import datetime
from enum import StrEnum

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Event, Model, Page, Paging, Request
from cardiobus.messages.parties import Caller, PatientKey


class StoredFile(Model):
    """A synced Part 10 file. The checksum is of the whole file."""

    path: str
    sha256: str
    size: int


class Instance(Model):
    sop_class_uid: str
    sop_instance_uid: str
    series_instance_uid: str
    study_instance_uid: str
    transfer_syntax: str
    patient: PatientKey
    file: StoredFile
    # The correction to apply to whatever is sent out.
    overlay: Attributes = {}
    corrected_at: datetime | None = None
    # False once the file has been purged; `RecallInstances` brings it back.
    online: bool = True


class StoreOutcome(StrEnum):
    STORED = "stored"
    # The same object was there already; the received file has been removed.
    REPEATED = "repeated"
    # Kept, but not served: its UID belongs to an object of another patient or study.
    CONFLICT = "conflict"


class InstanceAccepted(Model):
    patient: PatientKey
    study_instance_uid: str
    series_instance_uid: str = ""
    outcome: StoreOutcome = StoreOutcome.STORED


class StoreInstance(Request[InstanceAccepted]):
    """Index a received file. It then belongs to the archive, even if no answer comes.

    The sender removes it only after a refusal that carries a status.
    """

    service = "archive"

    caller: Caller
    sop_class_uid: str
    sop_instance_uid: str
    transfer_syntax: str
    file: StoredFile
    # False where the sender is still syncing the file. The archive waits for that before it relies on it.
    synced: bool = True


class InstanceStored(Event):
    """`instance.patient` is as recorded, with the device's default issuer."""

    instance: Instance
    # The sender's AE title; "" for an upload.
    device: str
    # The patient, study and series attributes as recorded.
    attributes: Attributes
    # Grows when another file comes to be served under the same UID.
    version: int = 0


class QueryRoot(StrEnum):
    PATIENT = "patient"
    STUDY = "study"


class ArchiveMatches(Model):
    answers: list[Attributes]
    patients: list[PatientKey] = []
    study_uids: list[str] = []
    # Whether asking again with a higher offset gives more.
    more: bool = False


class FindInArchive(Request[ArchiveMatches]):
    """A C-FIND or QIDO-RS query; the identifier holds the level."""

    service = "archive"

    root: QueryRoot
    identifier: Attributes
    limit: int = 500
    offset: int = 0
    # Answer with all that the index holds, as well as the keys.
    all_attributes: bool = False


class Instances(Model):
    items: list[Instance]
    more: bool = False


class LocateInstances(Request[Instances]):
    """The served objects that a retrieve identifier names, by Patient ID or by UIDs at any level.

    Without a `limit` the answer is whole, and one too large for a message is refused.
    """

    service = "archive"

    identifier: Attributes
    limit: int | None = None
    offset: int = 0


class LocateReferenced(Request[Instances]):
    """The served objects with these SOP Instance UIDs; unknown ones are left out."""

    service = "archive"

    sop_instance_uids: list[str]


class HeldSyntaxes(Model):
    # Pairs of SOP Class UID and Transfer Syntax UID.
    pairs: list[tuple[str, str]]


class WhichSyntaxesAreHeld(Request[HeldSyntaxes], HeldSyntaxes):
    """Those of the pairs in which some object is stored. Implicit and explicit little endian never count."""

    service = "archive"


class Study(Model):
    """A study as it is served, corrections applied. Dates and times are in DICOM's form."""

    study_instance_uid: str
    patient: PatientKey
    patient_name: str
    birth_date: str
    sex: str
    accession_number: str
    description: str
    date: str
    time: str
    modalities: list[str]
    series: int
    instances: int
    size: int
    # False if any of its objects has been purged.
    online: bool


class ListStudies(Request[Page[Study]], Paging):
    """Newest first. Text keys take `*` and `?`, and `date` a DICOM range."""

    service = "archive"

    patient_id: str = ""
    # None is any issuer.
    issuer: str | None = None
    accession_number: str = ""
    modality: str = ""
    date: str = ""
    # Part of a name, or the start of a patient ID or an accession number, or a Study UID.
    search: str = ""
    study_uids: list[str] | None = None


class Standing(StrEnum):
    """Of the files received under one SOP Instance UID, one is served."""

    SERVED = "served"
    SUPERSEDED = "superseded"
    CONFLICT = "conflict"


class InstanceDetails(Instance):
    # Tells the versions under one UID apart.
    receipt: int
    standing: Standing
    patient_name: str
    modality: str
    series_number: str
    series_description: str
    instance_number: str
    # 0 for an object without pixels.
    frames: int
    # `YYYYMMDDHHMMSS` by the device's clock: of the acquisition, else the content, series or study.
    recorded_at: str
    received_at: datetime
    device: str
    # The indexed attributes, corrections applied.
    attributes: Attributes


class ListInstances(Request[Page[InstanceDetails]], Paging):
    """Served objects, earliest recorded first. One of the first three filters must be given."""

    service = "archive"

    study_instance_uid: str = ""
    sop_instance_uid: str = ""
    patient: PatientKey | None = None
    sop_class_uids: list[str] = []
    recorded_before: str = ""
    newest_first: bool = False


class ListVersions(Request[Page[InstanceDetails]]):
    """Everything kept under one UID, oldest first."""

    service = "archive"

    sop_instance_uid: str


class ServeVersion(Request[InstanceDetails]):
    """A person decides which of the objects under one UID is served."""

    service = "archive"

    sop_instance_uid: str
    receipt: int
    user: str


class Deletion(Model):
    id: str
    study_instance_uid: str
    patient: PatientKey
    patient_name: str
    instances: int
    reason: str
    user: str
    deleted_at: datetime
    # Then the files are erased.
    undo_until: datetime


class DeleteStudy(Request[Deletion]):
    service = "archive"
    timeout_seconds = 30

    study_instance_uid: str
    # Needed only where several patients have objects under this UID.
    patient: PatientKey | None = None
    reason: str
    user: str


class UndeleteStudy(Request[Page[Deletion]]):
    """The answer holds the deletions that were taken back."""

    service = "archive"
    timeout_seconds = 30

    study_instance_uid: str
    user: str


class ListDeletions(Request[Page[Deletion]], Paging):
    """Those that can still be undone, newest first."""

    service = "archive"

    study_instance_uid: str = ""


class ReindexProgress(Model):
    known: int = 0
    added: int = 0
    repeated: int = 0
    # The cause for each path.
    unreadable: dict[str, str] = {}
    # Ask again with this as `after`; "" at the end.
    next: str = ""


class Reindex(Request[ReindexProgress]):
    """Index the next few files, so that the archive keeps serving and the caller can show progress."""

    service = "archive"
    timeout_seconds = 600

    after: str = ""

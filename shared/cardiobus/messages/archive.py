"""Stored objects and their index. Files never cross the broker: a path is relative to `data_dir`."""

from enum import StrEnum

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Event, Model, Request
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
    # False once the file has been purged; `RecallInstances` brings it back.
    online: bool = True


class InstanceAccepted(Model):
    patient: PatientKey
    study_instance_uid: str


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


class InstanceStored(Event):
    """`instance.patient` is as recorded, with the device's default issuer."""

    instance: Instance
    device: str
    # The patient, study and series attributes as recorded.
    attributes: Attributes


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


class Instances(Model):
    items: list[Instance]


class LocateInstances(Request[Instances]):
    """The served objects that a retrieve identifier names, by Patient ID or by UIDs at any level."""

    service = "archive"

    identifier: Attributes


class LocateReferenced(Request[Instances]):
    """The served objects with these SOP Instance UIDs; unknown ones are left out."""

    service = "archive"

    sop_instance_uids: list[str]

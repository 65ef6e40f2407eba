"""What the index records about a file, worked out from the file alone."""

import hashlib
import uuid
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from cardiobus.dicom.attributes import Attributes, put, text
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.header import read_header, tag_numbers
from cardiobus.dicom.matching import date_key, text_key, time_key
from cardiobus.dicom.matching.moments import datetime_key
from cardiobus.dicom.part10 import read_meta, write_meta
from cardiobus.messages.archive import Standing, StoredFile
from cardiobus.messages.parties import PatientKey
from cardiobus.settings import Settings
from cardiobus_archive import levels

_INDEXED = tag_numbers(levels.IMAGE)
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Description:
    attributes: Attributes
    transfer_syntax: str
    # The sender's AE title, as the file states it.
    source: str

    @property
    def sop_instance_uid(self) -> str:
        return text(self.attributes, "SOPInstanceUID")

    @property
    def sop_class_uid(self) -> str:
        return text(self.attributes, "SOPClassUID")

    def row(self, file: StoredFile, device: str, received_at: datetime) -> dict[str, Any]:
        return {
            **key_columns(self.attributes),
            **file.model_dump(),
            "transfer_syntax": self.transfer_syntax,
            "standing": Standing.SERVED,
            "online": True,
            "device": device,
            "received_at": received_at,
        }


def describe(path: Path, settings: Settings) -> Description:
    """Raises `MalformedObject` or `OSError`."""
    header = read_header(path, _INDEXED)
    attributes = {tag: found for tag, found in header.attributes.items() if tag in levels.IMAGE}
    if not text(attributes, "IssuerOfPatientID") and (issuer := settings.device(header.meta.source).issuer):
        put(attributes, "IssuerOfPatientID", issuer)
    # An object that belongs to no study, a colour palette for one, must still be found and retrieved.
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID"):
        if not text(attributes, keyword):
            made = uuid.uuid5(uuid.NAMESPACE_OID, f"{keyword} {text(attributes, 'SOPInstanceUID')}")
            put(attributes, keyword, f"2.25.{made.int}")
    return Description(attributes, header.meta.transfer_syntax, header.meta.source)


def key_columns(attributes: Attributes) -> dict[str, Any]:
    return {
        "attributes": attributes,
        "sop_instance_uid": text_key(text(attributes, "SOPInstanceUID")),
        "sop_class_uid": text_key(text(attributes, "SOPClassUID")),
        "series_instance_uid": text_key(text(attributes, "SeriesInstanceUID")),
        "modality": text_key(text(attributes, "Modality")),
        "recorded_at": _recorded_at(attributes),
        **recorded_key(text(attributes, "StudyInstanceUID"), PatientKey.of(attributes)),
    }


def recorded_key(study_instance_uid: str, patient: PatientKey) -> dict[str, str]:
    """The columns by which an object finds its correction."""
    return {
        "recorded_study_uid": text_key(study_instance_uid),
        "recorded_patient_id": text_key(patient.id),
        "recorded_issuer": text_key(patient.issuer),
    }


def same_dataset(first: Path, second: Path) -> bool:
    """Whether two files hold the same bytes after their file meta information, which names the sender."""
    try:
        with first.open("rb") as one, second.open("rb") as other:
            metas = read_meta(one), read_meta(other)
            sizes = one.seek(0, 2) - metas[0].dataset_offset, other.seek(0, 2) - metas[1].dataset_offset
            if metas[0].transfer_syntax != metas[1].transfer_syntax or sizes[0] != sizes[1]:
                return False
            one.seek(metas[0].dataset_offset)
            other.seek(metas[1].dataset_offset)
            while chunk := one.read(_CHUNK_BYTES):
                if chunk != other.read(_CHUNK_BYTES):
                    return False
            return True
    except (MalformedObject, OSError):
        return False


def is_copy_of(path: Path, source: str, size: int, sha256: str) -> bool:
    """Whether this dataset, stored by `source`, would have made a file of that size and checksum."""
    try:
        with path.open("rb") as file:
            meta = read_meta(file)
            header = write_meta(replace(meta, source=source))
            if len(header) + file.seek(0, 2) - meta.dataset_offset != size:
                return False
            file.seek(meta.dataset_offset)
            return hashlib.file_digest(file, lambda: hashlib.sha256(header)).hexdigest() == sha256
    except (MalformedObject, OSError):
        return False


def _recorded_at(attributes: Attributes) -> str:
    if moment := datetime_key(text(attributes, "AcquisitionDateTime")):
        return moment
    for event in ("Acquisition", "Content", "Series", "Study"):
        if date := date_key(text(attributes, f"{event}Date")):
            return date + (time_key(text(attributes, f"{event}Time")) or "000000")
    return ""

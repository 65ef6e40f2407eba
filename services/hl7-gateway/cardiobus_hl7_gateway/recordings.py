"""What a stored ECG or PDF has to report."""

import base64
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from cardiobus.bus import Bus
from cardiobus.dicom.attributes import Attributes, tag_of, text, values
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.header import read_attributes, read_metadata, tag_numbers
from cardiobus.dicom.part10 import open_object
from cardiobus.ecg.findings import read_findings
from cardiobus.errors import Unavailable
from cardiobus.messages.archive import Instance, LocateReferenced
from cardiobus.messages.longterm import RecallInstances
from cardiobus.settings.hl7 import Report
from cardiobus_hl7_gateway import reports
from cardiobus_hl7_gateway.reports import Observation

_RECALL_SECONDS = 45
_PDF_TAGS = tag_numbers(
    (
        "AcquisitionDateTime",
        "ContentDate",
        "ContentTime",
        "DocumentTitle",
        "EncapsulatedDocument",
        "EncapsulatedDocumentLength",
    )
)


class NothingToReport(Exception):
    """Trying again will not change it. The text is free of patient data."""


class Deleted(NothingToReport):
    pass


@dataclass(frozen=True)
class Recording:
    observations: list[Observation]
    made_at: str
    patient_id: str
    """Whose the archive says it is."""


def read(kind: Report, sop_instance_uid: str, bus: Bus, data_dir: Path) -> Recording:
    instance = _locate(sop_instance_uid, bus)
    path = data_dir / instance.file.path
    try:
        attributes = _read_attributes(path, _PDF_TAGS) if kind is Report.PDF else read_metadata(path)[0]
    except MalformedObject as error:
        raise NothingToReport(f"The object cannot be read: {error}") from None
    except OSError as error:
        raise Unavailable(f"The object's file cannot be read: {error.strerror}") from None
    observations = _pdf(attributes) if kind is Report.PDF else reports.of_findings(read_findings(attributes))
    if not observations:
        raise NothingToReport("The device recorded no measurements, statements or document")
    return Recording(observations, _made_at(attributes), instance.patient.id)


def _locate(sop_instance_uid: str, bus: Bus) -> Instance:
    found = bus.request(LocateReferenced(sop_instance_uids=[sop_instance_uid])).items
    if not found:
        raise Deleted("The object has been deleted from the archive")
    if not found[0].online:
        found = bus.request(
            RecallInstances(sop_instance_uids=[sop_instance_uid]), timeout=_RECALL_SECONDS
        ).items
        if not found:
            raise Unavailable("The object has not come back from long-term storage yet")
    return found[0]


def _read_attributes(path: Path, tags: Collection[int]) -> Attributes:
    with open_object(path) as stored:
        return read_attributes(stored, tags)


def _pdf(attributes: Attributes) -> list[Observation]:
    document = base64.b64decode(attributes.get(tag_of("EncapsulatedDocument"), {}).get("InlineBinary", ""))
    # DICOM pads a document of odd length with a zero byte.
    stated = values(attributes, "EncapsulatedDocumentLength")
    document = document[: int(stated[0])] if stated and stated[0] else document.removesuffix(b"\0")
    return reports.of_pdf(text(attributes, "DocumentTitle"), document) if document else []


def _made_at(attributes: Attributes) -> str:
    """DICOM and HL7 write a point in time alike, but for the digits of a fraction."""
    given = text(attributes, "AcquisitionDateTime") or text(attributes, "ContentDate") + text(
        attributes, "ContentTime"
    )
    found = re.fullmatch(r"([0-9]{8}(?:[0-9]{2}){0,3})(?:\.[0-9]*)?([+-][0-9]{4})?", given.strip())
    return "".join(found.groups("")) if found else ""

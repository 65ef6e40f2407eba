"""Reading rows of `instances` together with their correction, and turning them into messages."""

from typing import Any

import sqlalchemy as sa

from cardiobus.dicom.attributes import Attributes, text
from cardiobus.messages.archive import Instance, InstanceDetails, StoredFile
from cardiobus.messages.parties import PatientKey
from cardiobus_archive.tables import corrections, instances, studies

# A row of `KEPT` or `SERVED`.
Record = sa.Row[Any]

_CORRECTED = sa.and_(*(instances.c[column.name] == column for column in corrections.primary_key))
_COLUMNS = (instances, *corrections.c["overlay", "alters_objects", "corrected_at"])

# Every file that the index knows: served or not, deleted or not.
KEPT = sa.select(*_COLUMNS).outerjoin(corrections, _CORRECTED)
SERVED = (
    sa.select(*_COLUMNS).join(studies, studies.c.id == instances.c.study).outerjoin(corrections, _CORRECTED)
)


def served_attributes(record: Record) -> Attributes:
    corrected: Attributes = record.attributes | (record.overlay or {})
    return corrected


def instance_of(record: Record) -> Instance:
    return Instance(**_fields(record))


def details_of(record: Record) -> InstanceDetails:
    attributes = served_attributes(record)
    frames = text(attributes, "NumberOfFrames")
    return InstanceDetails(
        **_fields(record),
        receipt=record.id,
        standing=record.standing,
        patient_name=text(attributes, "PatientName"),
        modality=text(attributes, "Modality"),
        series_number=text(attributes, "SeriesNumber"),
        series_description=text(attributes, "SeriesDescription"),
        instance_number=text(attributes, "InstanceNumber"),
        frames=int(frames) if frames.isdecimal() and len(frames) < 10 else bool(text(attributes, "Rows")),
        recorded_at=record.recorded_at,
        received_at=record.received_at,
        device=record.device,
        attributes=attributes,
    )


def identifiers(attributes: Attributes) -> dict[str, Any]:
    """The fields of an `Instance` that come from its dataset."""
    return {
        "sop_class_uid": text(attributes, "SOPClassUID"),
        "sop_instance_uid": text(attributes, "SOPInstanceUID"),
        "series_instance_uid": text(attributes, "SeriesInstanceUID"),
        "study_instance_uid": text(attributes, "StudyInstanceUID"),
        "patient": PatientKey.of(attributes),
    }


def _fields(record: Record) -> dict[str, Any]:
    return {
        **identifiers(served_attributes(record)),
        "transfer_syntax": record.transfer_syntax,
        "file": StoredFile(path=record.path, sha256=record.sha256, size=record.size),
        "overlay": record.overlay if record.alters_objects else {},
        "corrected_at": record.corrected_at,
        "online": record.online,
    }

"""Orders from `.wl` files: one worklist item each, as DCMTK and Orthanc keep them."""

import io

from cardiobus.dicom import codec
from cardiobus.dicom.attributes import has, text
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.part10 import FileMeta, read_meta, syntax_of
from cardiobus.messages.importing import LARGEST_ITEM_BYTES, ImportItem
from cardiobus.messages.orders import OrderAction, OrderChange
from cardiobus.messages.parties import PatientKey
from cardiobus_cli.importing.findings import Entry

# Unlike a recorded object, an item needs nothing of group 0008.
_BEGINS_WITH_PATIENT = (b"\x10\x00", b"\x00\x10")


def looks_like(data: bytes) -> bool:
    return data[128:132] == b"DICM" or data[:2] in (b"\x08\x00", b"\x02\x00", *_BEGINS_WITH_PATIENT)


def read(name: str, data: bytes) -> Entry:
    """Every attribute is kept, private ones too."""
    if len(data) > LARGEST_ITEM_BYTES:
        raise ValueError(f"it is larger than {LARGEST_ITEM_BYTES >> 20} MiB, so it is no worklist item")
    try:
        is_bare = data[:2] in _BEGINS_WITH_PATIENT and data[128:132] != b"DICM"
        meta = FileMeta(syntax_of(data[:6])) if is_bare else read_meta(io.BytesIO(data))
        attributes = codec.decode(data[meta.dataset_offset :], meta.transfer_syntax)
    except (MalformedObject, ValueError) as error:
        hint = "; convert a text dump with dump2dcm" if data.lstrip()[:1] in (b"(", b"#") else ""
        raise ValueError(f"it cannot be read as DICOM: {error}{hint}") from None
    if not text(attributes, "PatientID").strip():
        raise ValueError("it has no Patient ID")
    if text(attributes, "SeriesInstanceUID") and not has(attributes, "ScheduledProcedureStepSequence"):
        raise ValueError(
            "it is a recorded object and no worklist item; `cardiobus archive import` takes those"
        )
    change = OrderChange(action=OrderAction.NEW, patient=PatientKey.of(attributes), attributes=attributes)
    return Entry(name, ImportItem(change=change))

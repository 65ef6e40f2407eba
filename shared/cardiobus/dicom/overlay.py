"""Corrections laid over an object as it is sent, with the old values kept (PS3.3 C.12.1.1.9)."""

from datetime import UTC, datetime

from cardiobus.dicom import charsets
from cardiobus.dicom.attributes import Attributes, as_text, build, items, put, tag_of, text
from cardiobus.dicom.header import tag_numbers

_HISTORY = "OriginalAttributesSequence"
_CHARSET = "SpecificCharacterSet"


def tags_to_read(overlay: Attributes) -> frozenset[int]:
    return tag_numbers([*overlay, _HISTORY])


def changes(stored: Attributes, overlay: Attributes, corrected_at: datetime | None) -> Attributes:
    """The elements to replace in an object: none where it already says what the overlay says."""
    changed = {
        tag: element
        for tag, element in overlay.items()
        if tag != tag_of(_CHARSET) and _differs(stored, overlay, tag)
    }
    if not changed:
        return {}
    record = build(
        ModifiedAttributesSequence=[{tag: stored.get(tag, {"vr": changed[tag]["vr"]}) for tag in changed}],
        AttributeModificationDateTime=f"{(corrected_at or datetime.now(UTC)).astimezone(UTC):%Y%m%d%H%M%S%z}",
        ModifyingSystem="cardiobus",
        SourceOfPreviousValues=None,
        ReasonForTheAttributeModification="COERCE",
    )
    put(changed, _HISTORY, [*items(stored, _HISTORY), record])
    return changed


def charset_for(stored: Attributes, changed: Attributes) -> str:
    """The object's own character set if it holds the changed values, else UTF-8."""
    own = charsets.tolerant(text(stored, _CHARSET))
    return own.name if own.fits(_all_text(changed)) else charsets.UTF_8


def _differs(stored: Attributes, overlay: Attributes, tag: str) -> bool:
    if overlay[tag]["vr"] == "SQ":
        return items(stored, tag) != items(overlay, tag)
    return text(stored, tag) != text(overlay, tag)


def _all_text(attributes: Attributes) -> str:
    return "".join(
        _all_text(value) if element["vr"] == "SQ" else as_text(value)
        for element in attributes.values()
        for value in element.get("Value", ())
    )

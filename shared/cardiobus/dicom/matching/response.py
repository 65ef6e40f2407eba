"""An answer holds exactly the keys that were asked for, empty where unknown (PS3.4 C.4.1.1.3.2)."""

from collections.abc import Callable

from cardiobus.dicom.attributes import Attributes, Element, as_text, tag_of
from cardiobus.dicom.matching.keys import is_group_length, is_private

Projector = Callable[[Attributes], Attributes]

# Whoever encodes the answer declares its character set.
_CHARACTER_SET = tag_of("SpecificCharacterSet")


def projector(identifier: Attributes) -> Projector:
    """Reads the identifier once, and gives the function that shapes each match into its answer.

    Answers share elements with the match and with each other: replace an element, never change it.
    """
    keys = {tag: key for tag, key in identifier.items() if tag != _CHARACTER_SET and not is_group_length(tag)}
    empty = {tag: key if _is_creator(tag) else {"vr": key["vr"]} for tag, key in keys.items()}
    public = [tag for tag in keys if not is_private(tag)]
    private = {tag: _creator(identifier, tag) for tag in keys if is_private(tag) and not _is_creator(tag)}
    # A sequence with no item, or an item with no key, asks for the whole sequence.
    nested = {tag: projector(item) for tag in public if (item := _item(keys[tag]))}

    def project(match: Attributes) -> Attributes:
        answer = empty.copy()
        for tag in public:
            if found := match.get(tag):
                answer[tag] = _sequence(found, nested.get(tag)) if found["vr"] == "SQ" else found
        for tag, creator in private.items():
            answer[tag] = _private(match, tag, creator) or answer[tag]
        return answer

    return project


def _item(key: Element) -> Attributes:
    item = (key.get("Value") or [None])[0] if key["vr"] == "SQ" else None
    return {tag: inner for tag, inner in (item or {}).items() if not is_group_length(tag)}


def _sequence(stored: Element, project: Projector | None) -> Element:
    """An item with nothing in it is left out: devices take a blank code for a real one."""
    kept = [project(item) if project else _whole(item) for item in stored.get("Value") or [] if _holds(item)]
    return {"vr": "SQ", "Value": kept} if kept else {"vr": "SQ"}


def _whole(item: Attributes) -> Attributes:
    return {tag: _sequence(found, None) if found["vr"] == "SQ" else found for tag, found in item.items()}


def _holds(item: Attributes | None) -> bool:
    return any(
        any(map(_holds, found.get("Value") or [])) if found["vr"] == "SQ" else len(found) > 1
        for found in (item or {}).values()
    )


def _is_creator(tag: str) -> bool:
    return is_private(tag) and tag[4:6] == "00"


def _creator(dataset: Attributes, tag: str) -> str:
    owner = dataset.get(f"{tag[:4]}00{tag[4:6]}", {})
    return as_text(next(iter(owner.get("Value") or []), None)).strip()


def _private(match: Attributes, tag: str, creator: str) -> Element | None:
    """The same creator may hold another block in the match than in the identifier."""
    for stored, found in match.items():
        same_place = stored[:4] == tag[:4] and stored[6:] == tag[6:] and not _is_creator(stored)
        if same_place and creator and _creator(match, stored) == creator:
            return found
    return None

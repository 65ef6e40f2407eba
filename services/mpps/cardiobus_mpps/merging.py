"""Apply an N-SET's attributes to a step's. An attribute that is sent replaces the stored one whole."""

from cardiobus.dicom.attributes import Attributes, element, text

_BLOCKS = [f"{block:02X}" for block in range(0x10, 0x100)]


def merge(stored: Attributes, changes: Attributes) -> Attributes:
    """Private elements follow their creator, since each message reserves its own blocks (PS3.5 7.8.1)."""
    merged = dict(stored)
    moved = {}
    for tag in filter(_is_creator, changes):
        group, creator = tag[:4], text(changes, tag)
        if creator:
            block = moved[group + tag[6:]] = _block_for(merged, group, creator, preferred=tag[6:])
            merged[f"{group}00{block}"] = element("LO", creator)
    for tag, found in changes.items():
        if not _is_creator(tag):
            # A block that this message did not reserve is taken to be the one reserved before.
            merged[tag[:4] + moved.get(tag[:6], tag[4:6]) + tag[6:]] = found
    return merged


def _is_creator(tag: str) -> bool:
    return bool(int(tag[:4], 16) % 2) and "0010" <= tag[4:] <= "00FF"


def _block_for(merged: Attributes, group: str, creator: str, preferred: str) -> str:
    owners = {block: text(merged, f"{group}00{block}") for block in (preferred, *_BLOCKS)}
    own = (block for block, owner in owners.items() if owner == creator)
    free = (block for block, owner in owners.items() if not owner)
    return next(own, None) or next(free, preferred)

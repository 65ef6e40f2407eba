"""What reading a file yields."""

from dataclasses import dataclass

from cardiobus.messages.importing import ImportItem


@dataclass(frozen=True)
class Entry:
    """`place` is a file, with the row or message where it holds several."""

    place: str
    item: ImportItem


@dataclass(frozen=True)
class Problem:
    place: str
    reason: str


@dataclass(frozen=True)
class Remark:
    """Worth a look, but nothing failed."""

    place: str
    reason: str


Finding = Entry | Problem | Remark

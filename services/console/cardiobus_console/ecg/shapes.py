"""What a sheet is made of. Lengths are millimetres from the top left corner."""

from dataclasses import dataclass, field
from typing import Literal

Point = tuple[float, float]
INK = "#111418"


@dataclass(frozen=True)
class Lines:
    """Polylines in one pen."""

    role: str
    runs: list[list[Point]]
    width: float
    colour: str = INK
    label: str = ""


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    content: str
    size: float = 3.0
    bold: bool = False
    anchor: Literal["start", "end"] = "start"
    colour: str = INK


@dataclass
class Sheet:
    width: float
    height: float
    title: str
    shapes: list[Lines | Text] = field(default_factory=list)

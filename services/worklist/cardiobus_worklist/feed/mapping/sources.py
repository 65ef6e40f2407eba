"""Finding the fields that a mapping names."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Self

from cardiobus.hl7.parsing import Segment, Value
from cardiobus.hl7.paths import Path
from cardiobus.settings import Settings
from cardiobus.settings.hl7 import ProcedureRule

Segments = Mapping[str, list[Segment]]

# OBX-11: deleted, wrong patient, could not be obtained.
_WITHDRAWN = ("D", "W", "X")


@dataclass
class Context:
    """What a message is read with, and the remarks that reading it leaves for the log."""

    timezone: tzinfo
    issuer: str = ""
    moved: Mapping[str, list[str]] = field(default_factory=dict)
    rules: list[ProcedureRule] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, settings: Settings, sender_name: str = "") -> Self:
        hl7 = settings.hl7
        sender = hl7.senders.get(sender_name)
        return cls(
            timezone=settings.zone,
            issuer=sender.issuer if sender and sender.issuer is not None else hl7.issuer,
            moved=hl7.fields | (sender.fields if sender else {}),
            rules=[rule for rule in hl7.procedures if rule.sender in (None, sender_name)],
        )


@dataclass(frozen=True)
class Found:
    """A field that holds something."""

    segment: Segment
    path: Path
    repetitions: list[Value]

    @property
    def values(self) -> list[Value]:
        """The part of each repetition that the path names."""
        values = self.repetitions
        for position in (self.path.component, self.path.subcomponent):
            values = [value.part(position) for value in values] if position else values
        return [value for value in values if value]

    @property
    def value(self) -> Value:
        return self.values[0]

    @property
    def is_null(self) -> bool:
        return all(value.is_null for value in self.values)

    @property
    def text(self) -> str:
        return first_text(self.value)


def first_text(value: Value) -> str:
    """A component, or the first one of a field."""
    return (value if value.is_component else value.part(1)).whole()


def by_name(segments: Iterable[Segment]) -> dict[str, list[Segment]]:
    named = defaultdict(list)
    for segment in segments:
        named[segment.name].append(segment)
    return dict(named)


def find(segments: Segments, path: Path) -> list[Found]:
    """The field in each segment of that name that fills it."""
    candidates = segments.get(path.segment, [])
    if path.observation:
        candidates = [segment for segment in candidates if _observes(segment, path.observation)]
    found = (Found(segment, path, segment.repetitions(path.field)) for segment in candidates)
    # A null field is null in all its components.
    return [
        Found(one.segment, path._replace(component=0, subcomponent=0), one.repetitions) if null else one
        for one in found
        if (null := any(value.is_null for value in one.repetitions[:1])) or one.values
    ]


def _observes(observation: Segment, wanted: str) -> bool:
    name = observation.field(3)
    is_wanted = wanted in (name.text(1).upper(), name.text(2).upper(), name.text(4).upper())
    return is_wanted and observation.field(11).text() not in _WITHDRAWN

"""Which kind of message is read how."""

from dataclasses import dataclass, field

from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.hl7.parsing import Message
from cardiobus.messages.orders import Change, OrderChange
from cardiobus_worklist.feed.mapping import control, orders, patients
from cardiobus_worklist.feed.mapping.sources import Context

# In version 2.2, and from careless senders, an order names no event.
_EVENTS = {
    "ADT": (*patients.UPDATES, *patients.MERGES),
    "ORM": ("O01", ""),
    "OMG": ("O19", ""),
    "OMI": ("O23", ""),
    "SIU": tuple(control.APPOINTMENT_EVENTS),
}
# For the messages that we read. They bound the time that one can take.
MOST_SEGMENTS = 1000
MOST_REPETITIONS = 5000


@dataclass(frozen=True)
class Translation:
    """With no changes, the message is ignored, and the context's remarks say why."""

    changes: list[Change]
    if_known: list[OrderChange] = field(default_factory=list)
    """Changes to orders that need not exist."""


def event_of(message: Message) -> str:
    evn = message.first("EVN")
    return message.header.event or (evn.field(1).text().upper() if evn else "")


def translate(message: Message, context: Context) -> Translation:
    """Raises Hl7Error for a message that cannot be applied as it stands."""
    kind, event = message.header.type, event_of(message)
    if not kind:
        raise Hl7Error(Condition.REQUIRED_FIELD_MISSING, "MSH-9 (message type) is empty", ("MSH", 1, 9))
    if len(message.all("MSH")) > 1:
        raise Hl7Error(
            Condition.SEGMENT_SEQUENCE_ERROR, "a second MSH follows; send one message in each frame"
        )
    if event not in _EVENTS.get(kind, ()):
        context.remarks.append(f"{kind}^{event} is not a message that cardiobus uses")
        return Translation([])
    _check(message)
    if kind == "ADT":
        is_merge = event in patients.MERGES
        return Translation(
            patients.merges(message, context) if is_merge else patients.update(message, event, context)
        )
    read = (
        orders.of_appointment(message, event, context)
        if kind == "SIU"
        else orders.of_order_message(message, context)
    )
    return Translation(list(read.wanted), read.withdrawn)


def _check(message: Message) -> None:
    version = message.header.version
    if version and not version.startswith("2"):
        reason = f"MSH-12 names version {version[:20]!r}; cardiobus reads 2.2 to 2.8"
        raise Hl7Error(Condition.UNSUPPORTED_VERSION_ID, reason, ("MSH", 1, 12))
    repetitions = sum(segment.line.count(segment.syntax.repetition) for segment in message.segments)
    if len(message.segments) > MOST_SEGMENTS or repetitions > MOST_REPETITIONS:
        reason = f"the message has more than {MOST_SEGMENTS} segments or {MOST_REPETITIONS} repetitions"
        raise Hl7Error(Condition.VALUE_TOO_LONG, reason)

"""Which kind of message is read how."""

from dataclasses import dataclass, field

from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.hl7.parsing import Message
from cardiobus.messages.orders import Change, OrderChange
from cardiobus_worklist.feed.mapping import control, orders, patients
from cardiobus_worklist.feed.mapping.sources import Context

# Version 2.2 and careless senders name no event.
_ORDER_TYPES = {"ORM": ("O01", ""), "OMG": ("O19", ""), "OMI": ("O23", "")}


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
    if kind == "ADT" and event in patients.UPDATES:
        return Translation(patients.update(message, event, context))
    if kind == "ADT" and event in patients.MERGES:
        return Translation(patients.merges(message, context))
    if event in _ORDER_TYPES.get(kind, ()):
        read = orders.of_order_message(message, context)
    elif kind == "SIU" and event in control.APPOINTMENT_EVENTS:
        read = orders.of_appointment(message, event, context)
    else:
        context.remarks.append(f"{kind}^{event} is not a message that cardiobus uses")
        return Translation([])
    return Translation(list(read.wanted), read.withdrawn)

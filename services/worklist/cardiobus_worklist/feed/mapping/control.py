"""What is to be done with an order (ORC-1 and ORC-5) or an appointment (the event and SCH-25)."""

from typing import NamedTuple

from cardiobus.hl7.errors import Condition
from cardiobus.hl7.parsing import Segment
from cardiobus.messages.orders import OrderAction, OrderStatus


class Intent(NamedTuple):
    action: OrderAction
    status: OrderStatus | None = None


# A hospital that sends a cancelled order as new again means it to be done after all.
NEW = Intent(OrderAction.NEW, OrderStatus.SCHEDULED)
CHANGE = Intent(OrderAction.CHANGE)
CANCEL = Intent(OrderAction.CANCEL)
DISCONTINUE = Intent(OrderAction.DISCONTINUE)
HOLD = Intent(OrderAction.STATUS, OrderStatus.HELD)
RELEASE = Intent(OrderAction.STATUS, OrderStatus.SCHEDULED)
START = Intent(OrderAction.STATUS, OrderStatus.STARTED)
COMPLETE = Intent(OrderAction.STATUS, OrderStatus.COMPLETED)

# Table 0119. None marks the codes that ask nothing of us: answers, results and parents of child orders.
ORDER_CONTROLS: dict[str, Intent | None] = {
    **dict.fromkeys(("NW", "SN", "CH", "RO"), NEW),
    **dict.fromkeys(("XO", "XX", "XR", "SC", "NA"), CHANGE),
    **dict.fromkeys(("CA", "OC", "CR", "RP", "RU"), CANCEL),
    **dict.fromkeys(("DC", "OD", "DR"), DISCONTINUE),
    **dict.fromkeys(("HD", "OH", "HR"), HOLD),
    **dict.fromkeys(("RL", "OE", "OR"), RELEASE),
    **dict.fromkeys(("OK", "PA", "PR", "RE", "SR", "SS", "UA", "UC", "UD", "UH", "UR", "UX")),
}
# Table 0038.
ORDER_STATUSES = {"CA": CANCEL, "RP": CANCEL, "DC": DISCONTINUE, "HD": HOLD, "CM": COMPLETE}
# Many systems move an order to another time with nothing but "status changed: scheduled".
_PROGRESS = {"SC": Intent(OrderAction.CHANGE, OrderStatus.SCHEDULED), "IP": START, "A": START}

APPOINTMENT_EVENTS = {"S12": NEW, "S13": CHANGE, "S14": CHANGE, "S15": CANCEL}
# Table 0278.
_FILLER_STATUSES = {
    "CANCELLED": CANCEL,
    "DELETED": CANCEL,
    "NOSHOW": CANCEL,
    "DC": DISCONTINUE,
    "COMPLETE": COMPLETE,
}


def of_order(orc: Segment) -> Intent | None:
    control, status = orc.field(1).text().upper(), orc.field(5).text().upper()
    if not control:
        raise orc.error(1, Condition.REQUIRED_FIELD_MISSING, "(order control) is empty")
    if control not in ORDER_CONTROLS:
        raise orc.error(1, Condition.TABLE_VALUE_NOT_FOUND, f"has an unknown order control: {control[:20]!r}")
    if control == "SC" and status in _PROGRESS:
        return _PROGRESS[status]
    return _with_status(ORDER_CONTROLS[control], ORDER_STATUSES.get(status))


def of_appointment(event: str, sch: Segment | None) -> Intent | None:
    status = sch.field(25).text().upper() if sch else ""
    return _with_status(APPOINTMENT_EVENTS[event], _FILLER_STATUSES.get(status))


def _with_status(intent: Intent | None, said: Intent | None) -> Intent | None:
    """A status that takes an order off the worklist counts beside a new order or a change."""
    if said is None or intent not in (NEW, CHANGE):
        return intent
    if intent == NEW and said.status:
        return Intent(OrderAction.NEW, said.status)
    return Intent(OrderAction.CHANGE, said.status) if said == HOLD else said

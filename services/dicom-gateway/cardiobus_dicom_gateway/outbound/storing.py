"""Storing objects on another system, over as many associations as their contexts need."""

from collections import deque
from collections.abc import Generator, Sequence

from cardiobus.dicom.outgoing import choose_syntax
from cardiobus.errors import Unavailable
from cardiobus.messages.archive import Instance
from cardiobus.settings import Settings
from cardiobus_dicom_gateway.classes import LITTLE_ENDIAN, SopClass
from cardiobus_dicom_gateway.outbound.dialling import dial
from cardiobus_dicom_gateway.sending import Originator, send_instance
from cardiobus_dicom_gateway.statuses import Status
from cardiobus_dicom_gateway.wire.negotiation import MOST_CONTEXTS, Proposal

LONGEST_PROPOSED_UID = 64
# A receiver that drops one association may choke on one object; one that keeps doing so is down.
MOST_BREAKS_IN_A_ROW = 3


def store_all(
    settings: Settings,
    title: str,
    instances: Sequence[Instance],
    calling_title: str = "",
    originator: Originator | None = None,
) -> Generator[tuple[Instance, int], None, None]:
    """Each object with its status, as it is sent. Raises `Unavailable` if the receiver cannot be reached."""
    waiting = deque(instances)
    breaks = 0
    while waiting:
        proposals, count = plan(waiting)
        in_flight = None
        try:
            with dial(settings, title, proposals, calling_title) as association:
                for _ in range(count):
                    in_flight = waiting.popleft()
                    yield in_flight, send_instance(settings, association, in_flight, originator)
                    breaks = 0
        except Unavailable:
            breaks += 1
            if in_flight is None or breaks >= MOST_BREAKS_IN_A_ROW:
                raise
            yield in_flight, Status.OUT_OF_RESOURCES


def plan(instances: Sequence[Instance]) -> tuple[list[Proposal], int]:
    """The contexts of one association, and how many of the leading objects they serve.

    Each stored syntax has a context to itself, since a receiver picks only one syntax from a context.
    """
    proposals: dict[Proposal, None] = {}
    for count, instance in enumerate(instances):
        needed = dict.fromkeys(_proposals(instance))
        if len(proposals | needed) > MOST_CONTEXTS:
            return list(proposals), count
        proposals |= needed
    return list(proposals) or [Proposal(SopClass.VERIFICATION, LITTLE_ENDIAN)], len(instances)


def _proposals(instance: Instance) -> list[Proposal]:
    sop_class, stored = instance.sop_class_uid, instance.transfer_syntax
    if not all(uid.isascii() and 0 < len(uid) <= LONGEST_PROPOSED_UID for uid in (sop_class, stored)):
        return []
    convertible = choose_syntax(stored, LITTLE_ENDIAN) is not None
    return [Proposal(sop_class, (stored,)), *([Proposal(sop_class, LITTLE_ENDIAN)] if convertible else [])]

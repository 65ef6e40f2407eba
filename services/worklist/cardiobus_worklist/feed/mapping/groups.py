"""Cutting an order or an appointment into the segments of each scheduled step."""

from dataclasses import dataclass

from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.hl7.parsing import Message, Segment
from cardiobus_worklist.feed.mapping.patients import patient_notes
from cardiobus_worklist.feed.mapping.sources import Segments, by_name

MAX_STEPS = 100
_PATIENT_SEGMENTS = ("PID", "PV1", "AL1")
_DELETED = "D"


@dataclass(frozen=True)
class Grouped:
    """The message without any prior results, and what each step is read from."""

    about_patient: list[Segment]
    steps: list[Segments]


def of_orders(message: Message) -> Grouped:
    """An ORC may have several OBR, and an OBR several IPC."""
    common, orders = _split(message.segments, "ORC")
    if not orders:
        raise Hl7Error(Condition.SEGMENT_SEQUENCE_ERROR, "an order needs an ORC segment")
    if message.header.type == "OMG":
        orders = _without_prior_results(orders)
    about_patient = [*common, *(segment for order in orders for segment in order)]
    shared = _shared(common, about_patient)
    steps: list[Segments] = []
    for order in orders:
        control, requests = _split(order, "OBR")
        for request in requests or [[]]:
            named = shared | by_name(control) | by_name(request)
            steps += [named | {"IPC": [step]} for step in named.get("IPC", [])] or [named]
            _limit(steps)
    return Grouped(about_patient, steps)


def of_appointment(message: Message) -> Grouped:
    """Each service (AIS) is a step, with the place and the people of its resource group (RGS)."""
    common, groups = _split(message.segments, "RGS")
    if not groups:
        common, groups = _split(common, "AIS")
    shared = _shared(common, message.segments)
    steps: list[Segments] = []
    for named in map(by_name, groups):
        services = [service for service in named.get("AIS", []) if service.field(2).text() != _DELETED]
        steps += [named | shared | {"AIS": [service]} for service in services]
        _limit(steps)
    resources = by_name(segment for group in groups for segment in group if segment.name != "AIS")
    return Grouped(message.segments, steps or [resources | shared])


def _shared(common: list[Segment], whole: list[Segment]) -> dict[str, list[Segment]]:
    """What applies to every step. Some senders put the patient and the visit after the order."""
    notes = set(patient_notes(common))
    visit = by_name(segment for segment in whole if segment.name in ("PID", "PV1", "PV2"))
    return visit | by_name(segment for segment in common if segment not in notes)


def _split(segments: list[Segment], name: str) -> tuple[list[Segment], list[list[Segment]]]:
    """What comes before the first segment of that name, and a group from each of them."""
    groups: list[list[Segment]] = [[]]
    for segment in segments:
        if segment.name == name:
            groups.append([])
        groups[-1].append(segment)
    return groups[0], groups[1:]


def _without_prior_results(orders: list[list[Segment]]) -> list[list[Segment]]:
    """OMG may append earlier results to an order: a patient or a visit, then old orders with observations."""
    kept: list[list[Segment]] = []
    prior = False
    for order, following in zip(orders, [*orders[1:], []], strict=True):
        prior = prior and _may_be_prior(order)
        end = next((index for index, segment in enumerate(order) if segment.name in _PATIENT_SEGMENTS), None)
        leads_to_prior = end is not None and _may_be_prior(following)
        if not prior:
            kept.append(order[:end] if leads_to_prior else order)
        prior = prior or leads_to_prior
    return kept


def _may_be_prior(order: list[Segment]) -> bool:
    return any(segment.name == "OBX" for segment in order) and order[0].field(1).text() != "NW"


def _limit(steps: list[Segments]) -> None:
    if len(steps) > MAX_STEPS:
        raise Hl7Error(Condition.VALUE_TOO_LONG, f"the message has more than {MAX_STEPS} orders and steps")

"""Orders and appointments."""

from dataclasses import dataclass, field

from cardiobus.dicom.attributes import Attributes, build, first_item, text
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.hl7.parsing import Message
from cardiobus.messages.orders import OrderAction, OrderChange
from cardiobus.messages.parties import PatientKey
from cardiobus_worklist.feed.mapping import control, fields, groups, patients, rules
from cardiobus_worklist.feed.mapping.control import Intent
from cardiobus_worklist.feed.mapping.fields import Level
from cardiobus_worklist.feed.mapping.sources import Context, Segments

ORDER_NUMBERS = (
    "StudyInstanceUID",
    "PlacerOrderNumberImagingServiceRequest",
    "FillerOrderNumberImagingServiceRequest",
    "AccessionNumber",
)
_CODE = "RequestedProcedureCodeSequence"


@dataclass
class _Order:
    intent: Intent
    attributes: Attributes
    steps: list[Attributes] = field(default_factory=list)
    room: str = ""
    ruled: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Orders:
    wanted: list[OrderChange]
    withdrawn: list[OrderChange]
    """Cancellations for changes that a rule filters out: the order may be here under its earlier code."""


def of_order_message(message: Message, context: Context) -> Orders:
    grouped = groups.of_orders(message)
    return _read(grouped, [control.of_order(step["ORC"][0]) for step in grouped.steps], context)


def of_appointment(message: Message, event: str, context: Context) -> Orders:
    grouped = groups.of_appointment(message)
    return _read(grouped, [control.of_appointment(event, message.first("SCH"))] * len(grouped.steps), context)


def _read(grouped: groups.Grouped, intents: list[Intent | None], context: Context) -> Orders:
    patient = patients.read_patient(grouped.about_patient, context)
    wanted: dict[object, _Order] = {}
    filtered: dict[object, _Order] = {}
    for position, (segments, intent) in enumerate(zip(grouped.steps, intents, strict=True)):
        if intent is None:
            context.remarks.append(f"order control {segments['ORC'][0].field(1).text()} asks for nothing")
            continue
        attributes = fields.read(Level.VISIT, segments, context) | fields.read(Level.ORDER, segments, context)
        numbers = tuple(text(attributes, keyword) for keyword in (*ORDER_NUMBERS, "RequestedProcedureID"))
        # Groups with the same numbers are steps of one order, and so are the services of one appointment.
        key = (intent, numbers if any(numbers) or "ORC" not in segments else position)
        codes = _codes(attributes, segments)
        rule = rules.matching(context.rules, codes)
        if rule and rule.ignore:
            context.remarks.append(f"order code {codes[0][0]!r} is filtered out by a rule")
            if intent.action is not OrderAction.NEW and any(numbers[:-1]):
                filtered[key] = _Order(control.CANCEL, attributes)
            continue
        _require_identifiers(intent, attributes, patient, segments, context)
        order = wanted.setdefault(key, _Order(intent, attributes))
        step = fields.read(Level.STEP, segments, context)
        order.steps += rules.steps_under(rule, step) if rule else [step]
        order.room = order.room or (rule and rule.room) or ""
        order.ruled += rules.keywords_set_by(rule) if rule else []
    return Orders(
        wanted=[_change(order, patient) for order in wanted.values()],
        withdrawn=[_change(order, patient) for key, order in filtered.items() if key not in wanted],
    )


def _codes(attributes: Attributes, segments: Segments) -> list[tuple[str, str]]:
    """The code that was ordered and the procedure code, which differ where OBR-44 is filled.

    A message without either, such as a bare cancellation, matches no rule.
    """
    ordered = [s.field(number) for name, number in (("OBR", 4), ("AIS", 3)) for s in segments.get(name, [])]
    item = first_item(attributes, _CODE)
    mapped = (text(item, "CodeValue") or text(item, "LongCodeValue"), text(item, "CodingSchemeDesignator"))
    codes = [(value.part(1).whole(), value.text(3)) for value in ordered] + [mapped]
    return [code for code in codes if code[0]]


def _require_identifiers(
    intent: Intent, attributes: Attributes, patient: Attributes, segments: Segments, context: Context
) -> None:
    if intent.action is OrderAction.NEW:
        patients.required_key(patient, context)
    elif not any(text(attributes, keyword) for keyword in ORDER_NUMBERS):
        complaint = "is empty, and no filler number, accession number or Study UID says which order is meant"
        if "ORC" in segments:
            raise segments["ORC"][0].error(2, Condition.REQUIRED_FIELD_MISSING, complaint)
        raise Hl7Error(Condition.REQUIRED_FIELD_MISSING, f"SCH-1 {complaint}", ("SCH", 1, 1))


def _change(order: _Order, patient: Attributes) -> OrderChange:
    steps = build(ScheduledProcedureStepSequence=_told_apart(order.steps)) if any(order.steps) else {}
    return OrderChange(
        action=order.intent.action,
        status=order.intent.status,
        patient=PatientKey.of(patient),
        attributes=patient | order.attributes | steps,
        room=order.room,
        ruled=order.ruled,
    )


def _told_apart(steps: list[Attributes]) -> list[Attributes]:
    """A step that is stated twice under one ID is one step."""
    distinct: dict[object, Attributes] = {}
    for position, step in enumerate(steps):
        key = text(step, "ScheduledProcedureStepID") or position
        distinct[key] = distinct.get(key, {}) | step
    return list(distinct.values())

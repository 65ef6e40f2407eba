"""What a change does to an order's attributes and steps. No I/O."""

from datetime import datetime

from cardiobus.dicom.attributes import Attributes, build, first_item, has, pick, tag_of, text
from cardiobus.errors import Cause, Refused
from cardiobus.messages.orders import OrderAction, OrderChange, OrderStatus
from cardiobus.settings import Settings
from cardiobus_worklist import entries, progress
from cardiobus_worklist.orders.records import Order, Step

NO_MODALITY = "no modality"

_STEP_ID = "ScheduledProcedureStepID"
_IDENTIFIERS = ("StudyInstanceUID", "AccessionNumber", "RequestedProcedureID")
_START = "ScheduledProcedureStepStartDate"
_END = ("ScheduledProcedureStepEndDate", "ScheduledProcedureStepEndTime")
_NEVER_CLEARED = (_STEP_ID, "Modality", _START)
_LOCATION = "ScheduledProcedureStepLocation"
_STEPS = "ScheduledProcedureStepSequence"
_ASKED = {OrderAction.CANCEL: OrderStatus.CANCELLED, OrderAction.DISCONTINUE: OrderStatus.DISCONTINUED}


def edit(order: Order, change: OrderChange, settings: Settings) -> None:
    """Lay the change's attributes over the order's."""
    given = entries.without(entries.content(change.attributes), entries.IDENTITY | {entries.STEPS})
    # An identifier is never cleared, and the Study UID never replaced: devices may already hold it.
    kept = {tag_of(keyword) for keyword in _IDENTIFIERS if not text(given, keyword)}
    if order.row:
        kept.add(tag_of("StudyInstanceUID"))
    given = entries.without(given, kept)
    steps = entries.given_steps(change.attributes)
    ruled = [keyword for keyword in order.made if keyword not in _IDENTIFIERS]
    recoded = _code(given) not in ("", _code(order.attributes))
    order.attributes = order.attributes | given
    made = entries.made_identifiers(order.attributes)
    order.attributes |= made
    order.made = [k for k in _IDENTIFIERS if has(made, k) or (k in order.made and not has(given, k))]
    order.made += dict.fromkeys(change.ruled if recoded else ruled + change.ruled)
    entries.check_study_uid(order.study_uid)

    if recoded and order.row:
        _replace_procedure(order, steps, ruled, settings)
    else:
        _edit_steps(order, steps or ([] if order.steps else [{}]), datetime.now(settings.zone), set())
    if change.room and change.room != order.room:
        _move_to_room(order, change.room, settings)
    _flag(order, change, steps)


def ask(order: Order, change: OrderChange) -> list[Step]:
    """Apply the status that the change asks for, to the steps it names or else to all. Gives those steps."""
    status = _ASKED.get(change.action, change.status)
    if status is None:
        return []
    named = {text(step, _STEP_ID) for step in entries.given_steps(change.attributes)}
    steps = [step for step in order.steps if step.id in named]
    if not steps and named - {""} and len(order.steps) > 1 and not any(s.id_made for s in order.steps):
        known = ", ".join(step.id for step in order.steps)
        raise Refused(f"The {order.label} has no step {max(named)[:80]!r}, only {known}.", Cause.NOT_FOUND)
    steps = steps or order.steps
    for step in steps:
        # Only a new order brings a withdrawn one back; a late "scheduled" or "started" does not.
        if (
            change.action is OrderAction.NEW
            or step.asked not in progress.WITHDRAWN
            or status in progress.FINISHED
        ):
            step.asked = status
    return steps


def _code(order: Attributes) -> str:
    code = first_item(order, "RequestedProcedureCodeSequence")
    return text(code, "CodeValue") or text(code, "LongCodeValue")


def _replace_procedure(order: Order, given: list[Attributes], ruled: list[str], settings: Settings) -> None:
    """A stress test that becomes a resting ECG keeps neither its treadmill protocol nor its stations."""
    if _LOCATION in ruled:
        _move_to_room(order, "", settings)
    was_open = any(step.asked not in progress.WITHDRAWN for step in order.steps)
    edited = _edit_steps(order, given or [{}], datetime.now(settings.zone), set(map(tag_of, ruled)))
    for step in order.steps:
        if not any(step is one for one in edited):
            step.asked = OrderStatus.CANCELLED if _STEPS in ruled else step.asked
        elif was_open and step.asked in progress.WITHDRAWN:
            step.asked = OrderStatus.SCHEDULED
    if "Modality" in ruled:
        order.flags = [NO_MODALITY]


def _edit_steps(
    order: Order, given: list[Attributes], local_now: datetime, forgotten: set[str]
) -> list[Step]:
    edited = []
    stored = {step.id: step for step in order.steps}
    named = {text(attributes, _STEP_ID) for attributes in given}
    spare = [step for step in order.steps if step.id not in named]
    seen: set[str] = set()
    for attributes in given:
        step_id = text(attributes, _STEP_ID)
        if step_id in seen:
            # Two steps under one ID are still two steps; devices must be able to tell them apart.
            attributes, step_id = entries.without(attributes, {tag_of(_STEP_ID)}), ""
        seen.add(step_id or entries.new_id())
        step = stored.get(step_id) or _take(spare, attributes, any_step=not step_id)
        if step is None:
            step = Step({}, id_made=True)
            order.steps.append(step)
        cleared = {tag_of(keyword) for keyword in _NEVER_CLEARED if not text(attributes, keyword)}
        step.attributes = entries.complete_step(
            entries.without(step.attributes, forgotten) | entries.without(attributes, cleared), local_now
        )
        if not has(attributes, _END[0]) and "" < text(step.attributes, _END[0]) < text(
            step.attributes, _START
        ):
            step.attributes = entries.without(step.attributes, set(map(tag_of, _END)))
        edited.append(step)
        step.id_made = step.id_made and not step_id
    if len(order.steps) > entries.MOST_STEPS:
        raise Refused(f"An order has {entries.MOST_STEPS} steps at most.")
    return edited


def _take(spare: list[Step], given: Attributes, *, any_step: bool) -> Step | None:
    """A step with no ID stands for the next stored one; one with a new ID, for one whose ID we made."""
    fitting = [step for step in spare if any_step or step.id_made]
    fitting = [step for step in fitting if step.asked not in progress.WITHDRAWN] or fitting
    alike = [step for step in fitting if pick(step.attributes, ["Modality"]) == pick(given, ["Modality"])]
    step = next(iter(alike or fitting), None)
    if step:
        spare.remove(step)
    return step


def _move_to_room(order: Order, room: str, settings: Settings) -> None:
    """A step without stations of its own is for the devices in its room."""

    def titles(name: str) -> list[str]:
        return [title for title, device in settings.devices.items() if name and device.room == name]

    for step in order.steps:
        if step.stations in ([], titles(order.room)):
            step.attributes |= build(ScheduledStationAETitle=titles(room))
        if text(step.attributes, _LOCATION) in ("", order.room):
            step.attributes |= build(ScheduledProcedureStepLocation=room)
    order.room = room


def _flag(order: Order, change: OrderChange, given: list[Attributes]) -> None:
    flags = list(change.flags)
    told = any(text(step, "Modality") for step in given)
    unknown = not told and any(text(step.attributes, "Modality") == "OT" for step in order.steps)
    if order.row:
        # A change that says nothing of the modality leaves what was flagged as it is.
        order.flags = list(dict.fromkeys(order.flags + flags)) if unknown else flags if told else order.flags
    else:
        order.flags = flags or ([NO_MODALITY] if unknown else [])

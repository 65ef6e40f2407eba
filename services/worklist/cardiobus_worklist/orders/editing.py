"""What a change does to an order's attributes and steps. No I/O."""

from datetime import datetime

from cardiobus.dicom.attributes import Attributes, build, has, pick, tag_of, text
from cardiobus.errors import Refused
from cardiobus.messages.orders import OrderAction, OrderChange, OrderStatus
from cardiobus.settings import Settings
from cardiobus_worklist import entries, progress
from cardiobus_worklist.orders.records import Order, Step

NO_MODALITY = "no modality"

_STEP_ID = "ScheduledProcedureStepID"
_IDENTIFIERS = ("StudyInstanceUID", "AccessionNumber", "RequestedProcedureID")
_NEVER_CLEARED = (_STEP_ID, "Modality", "ScheduledProcedureStepStartDate")
_ASKED = {OrderAction.CANCEL: OrderStatus.CANCELLED, OrderAction.DISCONTINUE: OrderStatus.DISCONTINUED}


def edit(order: Order, change: OrderChange, settings: Settings) -> None:
    """Lay the change's attributes over the order's."""
    given = entries.without(entries.content(change.attributes), entries.IDENTITY | {entries.STEPS})
    # An identifier is never cleared, and the Study UID never replaced: devices may already hold it.
    kept = {tag_of(keyword) for keyword in _IDENTIFIERS if not text(given, keyword)}
    if order.row:
        kept.add(tag_of("StudyInstanceUID"))
    given = entries.without(given, kept)
    order.attributes = order.attributes | given
    made = entries.made_identifiers(order.attributes)
    order.attributes |= made
    order.made = [k for k in _IDENTIFIERS if has(made, k) or (k in order.made and not has(given, k))]
    entries.check_study_uid(order.study_uid)

    steps = entries.given_steps(change.attributes)
    _edit_steps(order, steps or ([] if order.steps else [{}]), datetime.now(settings.zone))
    if change.room and change.room != order.room:
        _move_to_room(order, change.room, settings)
    _flag(order, change, steps)


def ask(order: Order, change: OrderChange) -> list[Step]:
    """Apply the status that the change asks for, to the steps it names or else to all. Gives those steps."""
    status = _ASKED.get(change.action, change.status)
    if status is None:
        return []
    named = {text(step, _STEP_ID) for step in entries.given_steps(change.attributes)}
    steps = [step for step in order.steps if step.id in named] or order.steps
    for step in steps:
        # Only a new order brings a withdrawn one back; a late "scheduled" or "started" does not.
        if (
            change.action is OrderAction.NEW
            or step.asked not in progress.WITHDRAWN
            or status in progress.FINISHED
        ):
            step.asked = status
    return steps


def _edit_steps(order: Order, given: list[Attributes], local_now: datetime) -> None:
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
            step.attributes | entries.without(attributes, cleared), local_now
        )
        step.id_made = step.id_made and not step_id
    if len(order.steps) > entries.MOST_STEPS:
        raise Refused(f"An order has {entries.MOST_STEPS} steps at most.")


def _take(spare: list[Step], given: Attributes, *, any_step: bool) -> Step | None:
    """A step with no ID stands for the next stored one; one with a new ID, for one whose ID we made."""
    fitting = [step for step in spare if any_step or step.id_made]
    alike = [step for step in fitting if pick(step.attributes, ["Modality"]) == pick(given, ["Modality"])]
    step = next(iter(alike or fitting), None)
    if step:
        spare.remove(step)
    return step


def _move_to_room(order: Order, room: str, settings: Settings) -> None:
    """A step without stations of its own is for the devices in its room."""

    def titles(name: str) -> list[str]:
        return [title for title, device in settings.devices.items() if device.room == name]

    for step in order.steps:
        if step.stations in ([], titles(order.room)):
            step.attributes |= build(ScheduledStationAETitle=titles(room))
        if text(step.attributes, "ScheduledProcedureStepLocation") in ("", order.room):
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

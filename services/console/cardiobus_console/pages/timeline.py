"""One timeline out of what each service knows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from cardiobus.messages.archive import InstanceDetails
from cardiobus.messages.audit import AuditEntry
from cardiobus.messages.commitments import Commitment, CommitmentState
from cardiobus.messages.hl7 import DeliveryState, Hl7Delivery, Hl7Entry, Hl7Outcome, Purpose
from cardiobus.messages.identity import Correction
from cardiobus.messages.longterm import StudyCopy
from cardiobus.messages.orders import Order, OrderStatus
from cardiobus.messages.steps import StepStatus, StepSummary
from cardiobus.settings.hl7 import Report
from cardiobus_console.pages import links
from cardiobus_console.pages.kinds import class_name
from cardiobus_console.wording import counted, label


@dataclass(frozen=True)
class Moment:
    time: datetime
    words: str
    detail: str = ""
    tone: str = ""
    link: str = ""


def of_orders(orders: Iterable[Order]) -> Iterator[Moment]:
    for order in orders:
        what, link = order.description or order.modality, links.study(order.study_instance_uid)
        yield Moment(order.created_at, f"Ordered: {what}", order.source and f"by {order.source}", link=link)
        if order.status in (OrderStatus.CANCELLED, OrderStatus.DISCONTINUED, OrderStatus.HELD):
            yield Moment(order.updated_at, f"Order {order.status}: {what}", tone="warn", link=link)


def of_fetches(entries: Iterable[AuditEntry]) -> Iterator[Moment]:
    """Carts ask again and again, so each device gets one line."""
    by_device: dict[str, list[AuditEntry]] = {}
    for entry in sorted(entries, key=lambda entry: entry.time):
        by_device.setdefault(entry.actor, []).append(entry)
    for device, own in by_device.items():
        again = f"and {counted(len(own) - 1, 'time')} since" if len(own) > 1 else ""
        yield Moment(
            own[0].time, f"Fetched by {device}", again, link=links.to("/query", entry=own[0].sequence)
        )


def of_calls(entries: Iterable[AuditEntry]) -> Iterator[Moment]:
    for entry in entries:
        yield Moment(entry.time, f"Called into {entry.details.get('room', 'a room')}", entry.actor)


def of_steps(steps: Iterable[StepSummary]) -> Iterator[Moment]:
    for step in steps:
        yield Moment(step.started_at, f"Started on {step.device}", step.description, "busy")
        if step.finished_at:
            words = f"{label(step.status)} on {step.device}"
            closer = step.closed_by and f"closed by the {label(step.closed_by).lower()}"
            tone = "good" if step.status is StepStatus.COMPLETED else "warn"
            yield Moment(step.finished_at, words, ", ".join(filter(None, (closer, step.reason))), tone)


def of_objects(objects: Iterable[InstanceDetails]) -> Iterator[Moment]:
    batches: dict[tuple[str, str], list[InstanceDetails]] = {}
    for each in objects:
        batches.setdefault((each.study_instance_uid, each.device), []).append(each)
    for (study_uid, device), batch in batches.items():
        kinds = ", ".join(dict.fromkeys(class_name(each.sop_class_uid) for each in batch))
        words = f"Stored {counted(len(batch), 'object')} from {device}"
        yield Moment(max(each.received_at for each in batch), words, kinds, "good", links.study(study_uid))


def of_commitments(commitments: Iterable[Commitment]) -> Iterator[Moment]:
    for each in commitments:
        if each.state is CommitmentState.REPORTED and each.reported_at:
            words = f"Committed {each.committed} of {counted(each.objects, 'object')} to {each.device}"
            yield Moment(each.reported_at, words, tone="bad" if each.failed else "good")
        else:
            state = "abandoned" if each.state is CommitmentState.ABANDONED else "waiting"
            words = f"Commitment to {each.device} is {state}"
            yield Moment(each.requested_at, words, each.last_error, "warn", links.device(each.device))


def of_copies(copies: Iterable[StudyCopy]) -> Iterator[Moment]:
    for copy in copies:
        counts = {"queued": copy.queued, "sent": copy.sent, "committed there": copy.committed}
        facts = [f"{n} {state}" for state, n in (counts | {"purged here": copy.purged}).items() if n]
        words = f"{'Forwarding' if copy.queued else 'Forwarded'} to {copy.device}"
        tone = "warn" if copy.last_error else "busy" if copy.queued else "good"
        yield Moment(copy.changed_at, words, ", ".join(filter(None, (*facts, copy.last_error))), tone)


def of_messages(messages: Iterable[Hl7Entry]) -> Iterator[Moment]:
    for each in messages:
        words, tone = f"{each.type} from {each.sender}", "bad" if each.outcome is Hl7Outcome.FAILED else ""
        detail = f"{each.outcome}: {each.reason}" if each.reason else each.outcome
        yield Moment(each.received_at, words, detail, tone, links.to("/hl7/message", id=each.id))


def of_deliveries(deliveries: Iterable[Hl7Delivery]) -> Iterator[Moment]:
    for each in deliveries:
        what = f"Status “{each.subject}”" if each.kind is Report.STATUS else label(each.kind)
        what += "" if each.purpose is Purpose.NEW else f" ({each.purpose})"
        if each.state is DeliveryState.ACKNOWLEDGED:
            yield Moment(each.tried_at or each.queued_at, f"{what} reported to {each.receiver}", tone="good")
        elif each.state is DeliveryState.WAITING:
            yield Moment(each.queued_at, f"{what}: the report waits for {each.receiver}", each.fault, "warn")


def of_corrections(corrections: Iterable[Correction]) -> Iterator[Moment]:
    for each in corrections:
        yield Moment(each.at, each.summary, each.by and f"by {each.by}", "warn")
        if each.undone_at:
            yield Moment(each.undone_at, f"Undone: {each.summary}", f"by {each.undone_by}", "warn")

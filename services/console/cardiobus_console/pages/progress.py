"""How far an order has come, from scheduled to committed."""

from dataclasses import dataclass

from cardiobus.messages.commitments import CountCommitments
from cardiobus.messages.orders import Order, OrderStatus
from cardiobus_console.sources import Sources
from cardiobus_console.wording import counted, label

_OFF = (OrderStatus.CANCELLED, OrderStatus.DISCONTINUED, OrderStatus.HELD)


@dataclass(frozen=True)
class Progress:
    # Each stage stands for itself: a cart without MPPS stores a recording that was never "started".
    stages: dict[str, bool]
    words: str
    tone: str = ""


def progress(order: Order, committed: int) -> Progress:
    safe = 0 < order.objects <= committed
    stages = {
        "Scheduled": True,
        "Started": order.status in (OrderStatus.STARTED, OrderStatus.COMPLETED),
        "Completed": order.status is OrderStatus.COMPLETED,
        "Stored": order.objects > 0,
        "Committed": safe,
    }
    stored = counted(order.objects, "object")
    if order.status in _OFF or order.status is OrderStatus.STARTED:
        words = label(order.status) + (f" · {stored}" if order.objects else "")
        return Progress(stages, words, "bad" if order.status in _OFF else "")
    if order.objects:
        return Progress(stages, f"{'Committed' if safe else 'Stored'} · {stored}", "good" if safe else "")
    return Progress(stages, label(order.status))


def study_uids(order: Order) -> list[str]:
    """A study that was linked to an order keeps the UID that its device made."""
    return list(dict.fromkeys([order.study_instance_uid, *order.recorded_study_uids]))


def with_progress(sources: Sources, orders: list[Order]) -> list[tuple[Order, Progress]]:
    uids = [uid for order in orders if order.objects for uid in study_uids(order)]
    counts = sources.get(CountCommitments(study_uids=uids)) if uids else None
    committed = counts.committed_by_study if counts else {}
    return [
        (order, progress(order, sum(committed.get(uid, 0) for uid in study_uids(order)))) for order in orders
    ]

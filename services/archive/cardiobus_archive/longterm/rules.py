"""Which objects go to which PACS."""

from collections.abc import Sequence
from datetime import datetime

from cardiobus import clock
from cardiobus.messages.longterm import CopyState
from cardiobus.service import UnitOfWork
from cardiobus.settings.longterm import ForwardRule
from cardiobus_archive.longterm.tables import copies


def destinations(
    rules: Sequence[ForwardRule], modality: str, sop_class_uid: str, device: str
) -> dict[str, bool]:
    """Each PACS that gets the object, and whether it is asked to commit. Nothing goes back to its sender."""
    found: dict[str, bool] = {}
    for rule in rules:
        conditions = (
            (modality.upper(), [wanted.upper() for wanted in rule.modalities]),
            (sop_class_uid, rule.sop_classes),
            (device, rule.devices),
        )
        if rule.to != device and all(value in wanted for value, wanted in conditions if wanted):
            found[rule.to] = rule.commit or found.get(rule.to, False)
    return found


def enqueue(
    work: UnitOfWork, receipt: int, modality: str, sop_class_uid: str, device: str, stored_at: datetime
) -> int:
    """In the transaction that stores the object, so that none is missed. Returns how many copies are new."""
    added = 0
    for title, commit in destinations(
        work.settings.longterm.forward, modality, sop_class_uid, device
    ).items():
        row = {
            "receipt": receipt,
            "destination": title,
            "state": CopyState.QUEUED,
            "needs_commitment": commit,
        }
        row |= {"due_at": clock.now(), "changed_at": clock.now(), "local_since": stored_at}
        added += len(work.all(work.insert(copies).on_conflict_do_nothing().returning(copies.c.receipt), row))
    return added

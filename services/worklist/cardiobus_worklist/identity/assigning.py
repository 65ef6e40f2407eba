"""What a person decides: link a study to an order, move it to a patient, or undo a correction."""

from typing import Any

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.attributes import Attributes, build, pick, text
from cardiobus.errors import Cause, Refused
from cardiobus.messages.attention import AttentionKind
from cardiobus.messages.identity import AssignStudy, Correction, CorrectionKind, UndoCorrection
from cardiobus.service import UnitOfWork
from cardiobus_worklist import entries, patients
from cardiobus_worklist.attention import items
from cardiobus_worklist.identity import journal, ownership, recordings
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.orders import records
from cardiobus_worklist.orders.records import Order
from cardiobus_worklist.patients import Patient
from cardiobus_worklist.tables import corrections, performed, take_turn


def assign_study(request: AssignStudy, work: UnitOfWork) -> Correction:
    take_turn(work)
    found = recordings.of_study(work, request.study_instance_uid)
    found = [recording for recording in found if request.recorded_patient_id in (None, recording.key.id)]
    if not found:
        raise Refused("Nothing has been recorded under that Study UID.", Cause.NOT_FOUND)
    if len(ids := {recording.key.id for recording in found}) > 1:
        named = ", ".join(map(repr, sorted(ids)))
        raise Refused(f"The study was recorded under the patient IDs {named}; name one.", Cause.CONFLICT)
    numbers = [
        assign(work, r, request.order_uid, request.patient_id, request.issuer, request.by) for r in found
    ]
    return journal.view(work, journal.row_of(work, numbers[-1]))


def assign(
    work: UnitOfWork, recording: Recording, order_uid: str, patient_id: str, issuer: str | None, by: str
) -> int:
    """Link where an order is given, else move. Gives the correction's number."""
    if bool(order_uid) == bool(patient_id):
        raise Refused("Give either the Study UID of an order to link to, or the ID of a patient to move to.")
    came_under = records.find(work, recording.study_uid)
    order: Order | None
    if order_uid:
        order = records.find(work, order_uid)
        if order is None:
            raise Refused(f"No order has the Study UID {order_uid[:80]!r}.", Cause.NOT_FOUND)
        patient = order.patient
    else:
        patient = patients.survivor(work, patients.named(work, patient_id, issuer))
        # A study that stays with its order's patient stays with the order.
        current = records.load(work, recording.order_id) or came_under
        order = current if current and current.patient.row == patient.row else None
    leaves = came_under is not None and (order is None or order.row != came_under.row)
    if leaves:
        _check_separable(work, recording)

    number = _write(work, recording, patient, order, by, linked=bool(order_uid), leaves=leaves)
    recording.completes = True
    recordings.save(work, recording)
    with items.closed_by(work, recording, by):
        ownership.review_study(work, recording.study_uid)
    if leaves:
        free_order(work, recording)
    return number


def free_order(work: UnitOfWork, stranger: Recording) -> None:
    """The order whose Study UID a stranger was recorded under gets a new one, unless it is in use."""
    order = records.find(work, stranger.study_uid)
    others = [found for found in recordings.of_study(work, stranger.study_uid) if found.row != stranger.row]
    if order and order.study_uid == stranger.study_uid and all(r.order_id != order.row for r in others):
        records.reissue(work, order)


def note_leftover(work: UnitOfWork, recording: Recording, device: str) -> None:
    """An object that follows its device's "incorrect worklist entry" is the stranger's too."""
    own = (performed.c.recording == recording.row, performed.c.device == device)
    last = work.first(sa.select(performed).where(*own).order_by(performed.c.started_at.desc()).limit(1))
    if last and last.wrong_entry and not last.left_something:
        this = performed.update().where(*own, performed.c.instance_uid == last.instance_uid)
        work.execute(this.values(left_something=True))
        ownership.review(work, recording)
        free_order(work, recording)


def undo(request: UndoCorrection, work: UnitOfWork) -> Correction:
    take_turn(work)
    row = journal.row_of(work, request.id)
    if row.undone_at:
        raise Refused(f"Correction {row.id} has already been undone.", Cause.CONFLICT)
    undone = {"undone_at": clock.now(), "undone_by": request.by}
    work.execute(corrections.update().where(corrections.c.id == row.id), undone)
    if row.kind == CorrectionKind.UPDATE:
        _undo_update(work, row, request.by)
    elif row.kind == CorrectionKind.MERGE:
        prior = patients.load(work, row.prior)
        holder = patients.survivor(work, prior)
        prior.merged_into = None
        patients.save(work, prior)
        ownership.review_patient(work, holder.row)
    else:
        recording = recordings.load(work, row.recording)
        still_assigned = any(r.recording == recording.row for r in journal.assignments(work, row.study_uid))
        recording.completes = still_assigned or work.settings.device(recording.device).complete_on_store
        recordings.save(work, recording)
        ownership.review_study(work, recording.study_uid)
    return journal.view(work, journal.row_of(work, row.id))


def _write(
    work: UnitOfWork,
    recording: Recording,
    patient: Patient,
    order: Order | None,
    by: str,
    *,
    linked: bool,
    leaves: bool,
) -> int:
    after: Attributes = {}
    if order:
        after = pick(order.attributes, ("AccessionNumber", "IssuerOfAccessionNumberSequence"))
    elif leaves:
        # The number of another patient's order must not lead to this study.
        after = build(AccessionNumber="")
    whom = entries.label(patient.attributes)
    study = f"the study recorded as {entries.label(recording.attributes)}"
    return journal.write(
        work,
        CorrectionKind.LINK if linked else CorrectionKind.MOVE,
        f"Linked {study} to {order.label} for {whom}" if order and linked else f"Moved {study} to {whom}",
        by,
        study_uid=recording.study_uid,
        patient=patient.row,
        prior=recording.patient,
        recording=recording.row,
        order_id=order.row if order else None,
        before=recordings.extent(work, recording)._asdict(),
        after=after,
    )


def _check_separable(work: UnitOfWork, recording: Recording) -> None:
    steps = work.all(sa.select(performed).where(performed.c.recording == recording.row))
    ended = [step.since for step in steps if step.wrong_entry]
    if ended and any(step.started_at > max(ended) for step in steps):
        raise Refused(
            "The order was performed again under this Study UID after the wrong entry was noticed, so the "
            "study now holds its own patient's recording and cannot be moved as a whole.",
            Cause.CONFLICT,
        )


def _undo_update(work: UnitOfWork, row: sa.Row[Any], by: str) -> None:
    """Each value goes back, unless a later update has replaced it."""
    patient = patients.load(work, row.patient)
    later = [update for update in journal.updates(work, row.patient) if update.id > row.id]
    for keyword in entries.DEMOGRAPHICS:
        if text(row.before, keyword) == text(row.after, keyword):
            continue
        old = build(**{keyword: ""}) | pick(row.before, [keyword])
        replaced = False
        # Later updates now start from the old value, so that undoing them does not bring this one back.
        for update in later:
            replaced = text(update.before, keyword) != text(update.after, keyword)
            _amend(work, update.id, old, also_after=not replaced)
            if replaced:
                break
        if not replaced:
            patient.attributes |= old
    patients.save(work, patient)
    items.settle(work, AttentionKind.PATIENT_REPLACED, str(row.id), by)
    ownership.review_patient(work, patients.survivor(work, patient).row)


def _amend(work: UnitOfWork, number: int, value: Attributes, *, also_after: bool) -> None:
    row = journal.row_of(work, number)
    amended = {"before": row.before | value, "after": row.after | value if also_after else row.after}
    work.execute(corrections.update().where(corrections.c.id == number), amended)

"""What the hospital must hear, worked out afresh whenever a recording is reviewed or added to.

A result goes out only while it is certain whose it is. One that turns out to be someone else's is withdrawn.
"""

from typing import Any

import sqlalchemy as sa
from pydicom import uid

from cardiobus.database.work import UnitOfWork
from cardiobus.dicom.matching import text_key
from cardiobus.messages.archive import InstanceStored
from cardiobus.messages.dose import DoseChanged
from cardiobus.messages.hl7 import DoseTotals, Purpose
from cardiobus.messages.orders import OrderStatus
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.steps import StepStatus
from cardiobus.settings.hl7 import Report
from cardiobus_worklist.identity import recordings
from cardiobus_worklist.identity.recordings import Recording
from cardiobus_worklist.orders import records
from cardiobus_worklist.results import deliveries
from cardiobus_worklist.results.tables import reported_statuses, results
from cardiobus_worklist.tables import performed, take_turn

_KINDS: dict[str, Report] = {
    uid.TwelveLeadECGWaveformStorage: Report.ECG,
    uid.GeneralECGWaveformStorage: Report.ECG,
    uid.AmbulatoryECGWaveformStorage: Report.ECG,
    uid.General32bitECGWaveformStorage: Report.ECG,
    uid.EncapsulatedPDFStorage: Report.PDF,
}


def on_instance_stored(event: InstanceStored, work: UnitOfWork) -> None:
    instance = event.instance
    kind = _KINDS.get(instance.sop_class_uid)
    if kind and deliveries.receivers(work, kind):
        subject = _recorded(instance.study_instance_uid, instance.patient) | {"kind": kind}
        content = {"instance_uid": instance.sop_instance_uid, "sha256": instance.file.sha256}
        subject["instance_uid"] = text_key(instance.sop_instance_uid)
        take_turn(work)
        # The archive serves one file under a UID. If that is now another study's, this one's is withdrawn.
        for held in work.all(sa.select(results).where(results.c.instance_uid == subject["instance_uid"])):
            if held.version > event.version:
                return
            if (theirs := {name: getattr(held, name) for name in subject}) != subject:
                _note(work, theirs, {}, event.version)
        _note(work, subject, content, event.version)


def on_dose_changed(event: DoseChanged, work: UnitOfWork) -> None:
    if deliveries.receivers(work, Report.DOSE):
        subject = _recorded(event.study_instance_uid, event.patient) | {
            "kind": Report.DOSE,
            "instance_uid": "",
        }
        totals = DoseTotals.model_validate(event, from_attributes=True)
        _note(work, subject, totals.model_dump(exclude_none=True), event.version)


def after_review(work: UnitOfWork, recording: Recording, was_for: int | None) -> None:
    """`was_for` is the order that the recording belonged to before."""
    if work.settings.hl7.receivers:
        for order in dict.fromkeys(filter(None, (was_for, recording.order_id))):
            _report_status(work, order)
        _report_results(work, recording)


def _note(work: UnitOfWork, subject: dict[str, str], content: dict[str, Any], version: int) -> None:
    take_turn(work)
    news = {"content": content, "version": version}
    noted = work.insert(results).values(subject | news)
    work.execute(
        noted.on_conflict_do_update(
            index_elements=list(subject), set_=news, where=results.c.version <= version
        )
    )
    for recording in recordings.of_study(work, subject["study_uid"]):
        _report_results(work, recording)


def _report_status(work: UnitOfWork, order_id: int) -> None:
    """Only what devices brought about: the hospital needs no echo of its own word."""
    order = records.load(work, order_id)
    if order is None:
        return
    known = reported_statuses.c.order_id == order_id
    told = work.scalar(sa.select(reported_statuses.c.status).where(known)) or OrderStatus.SCHEDULED
    # A step that was given up and is on offer again takes "started" back.
    is_theirs = order.status is not OrderStatus.SCHEDULED and all(
        s.asked is order.status for s in order.steps
    )
    if order.status == told or is_theirs or order.status in (OrderStatus.CANCELLED, OrderStatus.HELD):
        return
    work.execute(reported_statuses.delete().where(known))
    work.execute(reported_statuses.insert(), {"order_id": order_id, "status": order.status})
    deliveries.queue_status(work, order)


def _report_results(work: UnitOfWork, recording: Recording) -> None:
    order_id = None if recording.disputed else recording.order_id
    own = [results.c[name] == value for name, value in _recorded(recording.study_uid, recording.key).items()]
    for result in work.all(sa.select(results).where(*own).order_by(results.c.id)):
        moved = result.reported_for not in (None, order_id) or not result.content
        moved = moved or deliveries.went_to_another_patient(work, result)
        if moved and result.reported_for:
            deliveries.withdraw(work, result)
            _remember(work, result, None, None)
        reported = None if moved else result.reported
        if order_id and result.content not in (reported, {}) and not _is_unfinished(work, result, recording):
            purpose = Purpose.CORRECTION if reported else Purpose.NEW
            deliveries.queue_result(work, order_id, result, purpose)
            _remember(work, result, order_id, result.content)


def _is_unfinished(work: UnitOfWork, result: sa.Row[Any], recording: Recording) -> bool:
    """The dose grows with every run, so it waits for the end of the procedure."""
    running = sa.exists().where(
        performed.c.recording == recording.row, performed.c.status == StepStatus.IN_PROGRESS
    )
    return bool(result.kind == Report.DOSE and work.scalar(sa.select(running)))


def _remember(
    work: UnitOfWork, result: sa.Row[Any], order_id: int | None, content: dict[str, Any] | None
) -> None:
    work.execute(
        results.update().where(results.c.id == result.id).values(reported_for=order_id, reported=content)
    )


def _recorded(study_uid: str, patient: PatientKey) -> dict[str, str]:
    return {
        "study_uid": text_key(study_uid),
        "patient_id": text_key(patient.id),
        "issuer": text_key(patient.issuer),
    }

"""Applying what the worklist service has decided about whose study it is. No file is touched."""

from datetime import datetime

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.dicom.attributes import Attributes, build, text
from cardiobus.errors import Unavailable
from cardiobus.messages.identity import CorrectionKind, StudyCorrected
from cardiobus.service import UnitOfWork
from cardiobus_archive import filing, notes
from cardiobus_archive.describing import recorded_key
from cardiobus_archive.longterm import copying
from cardiobus_archive.tables import corrections


def correct(event: StudyCorrected, work: UnitOfWork) -> None:
    now = clock.now()
    if not apply(work, event, now):
        return
    key = recorded_key(event.study_instance_uid, event.recorded_patient)
    # The hospital tells the PACS of a merge as it tells us.
    if event.reason != CorrectionKind.MERGE:
        copying.report_other_patient(work, key)
    subject = repr(key)
    try:
        notes.write(work.settings.data_dir, notes.Kind.CORRECTION, subject, {"event": event, "at": now})
    except OSError as error:
        raise Unavailable(f"A correction cannot be written beside the files: {error.strerror}") from error


def apply(work: UnitOfWork, event: StudyCorrected, corrected_at: datetime) -> bool:
    """False where the same or a later version is there already."""
    key = recorded_key(event.study_instance_uid, event.recorded_patient)
    filing.lock_study(work, key["recorded_study_uid"])
    held = work.scalar(sa.select(corrections.c.version).filter_by(**key))
    if held is not None and held >= event.version:
        return False
    values = {
        "version": event.version,
        "overlay": _overlay(event),
        "alters_objects": bool(event.overlay),
        "corrected_at": corrected_at,
    }
    upsert = work.insert(corrections).values(key | values)
    work.execute(upsert.on_conflict_do_update(index_elements=list(key), set_=values))
    filing.refile(work, key["recorded_study_uid"])
    return True


def _overlay(event: StudyCorrected) -> Attributes:
    """An ID never goes out under the issuer of another, whatever the overlay leaves unsaid."""
    if event.patient == event.recorded_patient:
        return event.overlay
    patient_id = text(event.overlay, "PatientID") or event.patient.id
    return event.overlay | build(PatientID=patient_id, IssuerOfPatientID=event.patient.issuer)

"""Corrections of identity, kept beside the steps and laid over whatever is shown or passed on."""

import sqlalchemy as sa

from cardiobus.dicom.attributes import Attributes, items, pick, put, text
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_mpps.lifecycle import SCHEDULED, Step
from cardiobus_mpps.tables import corrections

_PATIENT_GROUP = "0010"
# At the top of an object, but in a step these belong to each scheduled step.
_OF_THE_ORDER = ("StudyInstanceUID", "AccessionNumber")


def record(event: StudyCorrected, work: UnitOfWork) -> None:
    key = {
        "study_instance_uid": event.study_instance_uid,
        "recorded_id": event.recorded_patient.id,
        "recorded_issuer": event.recorded_patient.issuer,
    }
    state = {
        "version": event.version,
        "corrected_study_uid": text(event.overlay, "StudyInstanceUID") or event.study_instance_uid,
        "patient_id": event.patient.id,
        "issuer": event.patient.issuer,
        "overlay": event.overlay,
    }
    newer = corrections.c.version < event.version
    insert = work.insert(corrections).values(key | state)
    work.execute(insert.on_conflict_do_update(index_elements=list(key), set_=state, where=newer))


def applied(work: UnitOfWork, step: Step) -> Step:
    """The step as it should be seen. It is never saved in this form."""
    found = sa.select(corrections).where(
        corrections.c.study_instance_uid.in_(step.study_uids or [""]),
        corrections.c.recorded_id == step.patient.id,
        corrections.c.recorded_issuer == step.patient.issuer,
    )
    for row in work.all(found.order_by(corrections.c.version)):
        recorded_uid = row.study_instance_uid
        uids = [row.corrected_study_uid if uid == recorded_uid else uid for uid in step.study_uids]
        step = step.model_copy(
            update={
                "patient": PatientKey(id=row.patient_id, issuer=row.issuer),
                "study_uids": uids,
                "attributes": _overlaid(step.attributes, row.overlay, recorded_uid),
            }
        )
    return step


def _overlaid(attributes: Attributes, overlay: Attributes, study_uid: str) -> Attributes:
    corrected = attributes | {tag: found for tag, found in overlay.items() if tag.startswith(_PATIENT_GROUP)}
    order = pick(overlay, _OF_THE_ORDER)
    scheduled = items(attributes, SCHEDULED)
    put(
        corrected,
        SCHEDULED,
        [s | order if text(s, "StudyInstanceUID") == study_uid else s for s in scheduled],
    )
    return corrected

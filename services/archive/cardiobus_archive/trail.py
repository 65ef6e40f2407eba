"""Audit records that are written in the same transaction as the change they describe."""

from cardiobus.messages.operations import Channel, OperationRecorded, Outcome
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork


def record(
    work: UnitOfWork, action: str, user: str, patient: PatientKey, study_instance_uid: str, reason: str = ""
) -> None:
    work.emit(
        OperationRecorded(
            channel=Channel.SYSTEM,
            action=action,
            outcome=Outcome.SUCCESS,
            actor=user,
            reason=reason,
            patients=[patient],
            study_uids=[study_instance_uid],
        )
    )

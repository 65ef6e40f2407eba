"""The record of one operation, gathered while it runs and published when it ends."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from cardiobus.messages.archive import Instance
from cardiobus.messages.operations import Channel, OperationRecorded, Outcome
from cardiobus.messages.parties import Caller, PatientKey
from cardiobus.service import Service
from cardiobus_dicom_gateway import metrics

log = logging.getLogger(__name__)

# A query can name more patients than a message may hold; the rest go into further records.
MOST_SUBJECTS = 5000
# An identifier longer than this is junk, and could make the record too large for the broker.
LONGEST_IDENTIFIER = 256


@dataclass(slots=True)
class Operation:
    action: str
    peer: Caller
    patients: list[PatientKey] = field(default_factory=list)
    study_uids: list[str] = field(default_factory=list)
    instance_uids: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    started: float = field(default_factory=time.monotonic)

    def concerns(self, instances: Iterable[Instance]) -> None:
        for instance in instances:
            self.patients.append(instance.patient)
            self.study_uids.append(instance.study_instance_uid)
            self.instance_uids.append(instance.sop_instance_uid)

    def record(self, service: Service, outcome: Outcome, status: int | None = None, reason: str = "") -> None:
        code = "" if status is None else f"{status:04X}"
        metrics.OPERATIONS.labels(self.action, outcome).inc()
        metrics.DURATIONS.labels(self.action).observe(time.monotonic() - self.started)
        # The reason may name a patient, so it goes to the audit trail and not to the log.
        level = logging.DEBUG if outcome is Outcome.SUCCESS else logging.WARNING
        log.log(
            level,
            "%s with %r at %s: %s %s",
            self.action,
            self.peer.ae_title,
            self.peer.address,
            outcome,
            code,
        )
        patients = [_bounded(patient) for patient in dict.fromkeys(self.patients)]
        studies = [uid[:LONGEST_IDENTIFIER] for uid in dict.fromkeys(self.study_uids)]
        instances = [uid[:LONGEST_IDENTIFIER] for uid in self.instance_uids]
        for start in range(0, max(len(patients), len(studies), len(instances), 1), MOST_SUBJECTS):
            part = slice(start, start + MOST_SUBJECTS)
            service.publish(
                OperationRecorded(
                    channel=Channel.DICOM,
                    action=self.action,
                    outcome=outcome,
                    actor=self.peer.ae_title,
                    address=self.peer.address,
                    called_title=self.peer.called_title,
                    status=code,
                    reason=reason,
                    patients=patients[part],
                    study_uids=studies[part],
                    instance_uids=instances[part],
                    details={"continued": True} if start else self.details,
                )
            )


def _bounded(patient: PatientKey) -> PatientKey:
    if max(len(patient.id), len(patient.issuer)) <= LONGEST_IDENTIFIER:
        return patient
    return PatientKey(id=patient.id[:LONGEST_IDENTIFIER], issuer=patient.issuer[:LONGEST_IDENTIFIER])

"""What a request for a commitment and its report hold (PS3.4 J.3), with no I/O."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

from cardiobus.dicom.attributes import Attributes, build, items, put, text
from cardiobus.errors import Cause, Refused
from cardiobus.messages.commitments import CommitmentReport
from cardiobus.messages.parties import PatientKey

MAX_OBJECTS = 20_000
# Far past the standard's 64, since irregular UIDs are stored, and short enough for any index.
MAX_UID_LENGTH = 256


class Status(IntEnum):
    INVALID_ARGUMENT = 0x0115
    RESOURCE_LIMITATION = 0x0213


class Outcome(IntEnum):
    """Success, or a Failure Reason (PS3.3 C.14.1.1)."""

    COMMITTED = 0x0000
    PROCESSING_FAILURE = 0x0110
    NO_SUCH_OBJECT = 0x0112
    CLASS_CONFLICT = 0x0119


class EventType(IntEnum):
    ALL_COMMITTED = 1
    FAILURES_EXIST = 2


@dataclass(frozen=True)
class Entry:
    """One object of a request, and what its last check found."""

    sop_class_uid: str
    sop_instance_uid: str
    outcome: int | None = None
    study_instance_uid: str = ""
    patient_id: str = ""
    issuer: str = ""
    # The file that was read, and how it looked from outside at that moment.
    path: str = ""
    fingerprint: str = ""
    read_at: datetime | None = None


def parse(information: Attributes) -> tuple[str, list[Entry]]:
    """The Transaction UID and the objects, each once."""
    transaction_uid = _uid(information, "TransactionUID", "Transaction UID")
    referenced = items(information, "ReferencedSOPSequence")
    if not referenced:
        raise Refused("Referenced SOP Sequence is missing or empty", status=Status.INVALID_ARGUMENT)
    if len(referenced) > MAX_OBJECTS:
        reason = f"A request may name {MAX_OBJECTS} objects at most"
        raise Refused(reason, Cause.TOO_LARGE, status=Status.RESOURCE_LIMITATION)
    entries = (
        Entry(
            _uid(item, "ReferencedSOPClassUID", f"Item {number}: SOP Class UID"),
            _uid(item, "ReferencedSOPInstanceUID", f"Item {number}: SOP Instance UID"),
        )
        for number, item in enumerate(referenced, 1)
    )
    return transaction_uid, list(dict.fromkeys(entries))


def same_objects(ones: Sequence[Entry], others: Sequence[Entry]) -> bool:
    return {(e.sop_class_uid, e.sop_instance_uid) for e in ones} == {
        (e.sop_class_uid, e.sop_instance_uid) for e in others
    }


def report(transaction_uid: str, entries: Sequence[Entry]) -> CommitmentReport:
    """A sequence with no items is left out, as both are conditional."""
    committed = [_reference(entry) for entry in entries if entry.outcome == Outcome.COMMITTED]
    failed = [
        _reference(entry) | build(FailureReason=int(entry.outcome or Outcome.PROCESSING_FAILURE))
        for entry in entries
        if entry.outcome != Outcome.COMMITTED
    ]
    information = build(TransactionUID=transaction_uid)
    for keyword, found in (("ReferencedSOPSequence", committed), ("FailedSOPSequence", failed)):
        if found:
            put(information, keyword, found)
    return CommitmentReport(
        transaction_uid=transaction_uid,
        event_type=EventType.FAILURES_EXIST if failed else EventType.ALL_COMMITTED,
        information=information,
        patients=patients(entries),
    )


def patients(entries: Sequence[Entry]) -> list[PatientKey]:
    found = dict.fromkeys((entry.patient_id, entry.issuer) for entry in entries if entry.patient_id)
    return [PatientKey(id=patient_id, issuer=issuer) for patient_id, issuer in found]


def _reference(entry: Entry) -> Attributes:
    return build(ReferencedSOPClassUID=entry.sop_class_uid, ReferencedSOPInstanceUID=entry.sop_instance_uid)


def _uid(attributes: Attributes, keyword: str, name: str) -> str:
    uid = text(attributes, keyword)
    if not uid:
        raise Refused(f"{name} is missing", status=Status.INVALID_ARGUMENT)
    if len(uid) > MAX_UID_LENGTH:
        raise Refused(f"{name} is over {MAX_UID_LENGTH} characters", status=Status.INVALID_ARGUMENT)
    return uid

"""The one way in for changes to orders and patients, from HL7, a file or a person."""

from cardiobus.errors import Cause, Refused
from cardiobus.messages.orders import Applied, ApplyChange, Change, OrderChange, PatientChange, PatientMerge
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_worklist import likeness, patients
from cardiobus_worklist.identity import registration
from cardiobus_worklist.orders import changing
from cardiobus_worklist.tables import take_turn

# An order travels whole in events, and several hundred of them in one answer.
LARGEST_CHANGE = 1024 * 1024


def apply(change: Change, work: UnitOfWork) -> Applied:
    """Raises `Refused`, with a reason that the sender can act on."""
    if len(change.model_dump_json()) > LARGEST_CHANGE:
        raise Refused("An order or a patient holds 1 MiB at most.", Cause.TOO_LARGE)
    take_turn(work)
    if isinstance(change, OrderChange):
        return changing.apply(change, work)
    if isinstance(change, PatientChange):
        return registration.update(change, work)
    return registration.merge(change, work)


def apply_from_person(change: OrderChange | PatientChange, work: UnitOfWork) -> Applied:
    """People and their files leave the issuer out. Their IDs are the hospital's."""
    key = change.patient
    if key.id and not key.issuer:
        take_turn(work)
        holder = patients.sole_holder(work, key.id)
        is_meant = holder and not likeness.disagreements(change.attributes, holder.attributes)
        issuer = work.settings.hl7.issuer or (holder.key.issuer if holder and is_meant else "")
        change = change.model_copy(update={"patient": PatientKey(id=key.id, issuer=issuer)})
    return apply(change, work)


def apply_request(request: ApplyChange, work: UnitOfWork) -> Applied:
    change = request.change
    if isinstance(change, PatientMerge) or not change.verify_patient:
        return apply(change, work)
    return apply_from_person(change, work)

"""Taking a message in: once, and either whole or not at all."""

from contextlib import suppress

from cardiobus.database.transaction import is_passing
from cardiobus.database.work import UnitOfWork
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.messages.hl7 import SPOOL_FOLDER, Hl7Outcome, Hl7Verdict, ReceiveHl7
from cardiobus.messages.orders import Applied, Change, Effect
from cardiobus_worklist import changes
from cardiobus_worklist.feed import log
from cardiobus_worklist.feed.reading import Reading, read, unexpected
from cardiobus_worklist.tables import take_turn

_CONDITIONS = {
    Cause.NOT_FOUND: Condition.UNKNOWN_KEY_IDENTIFIER,
    Cause.CONFLICT: Condition.DUPLICATE_KEY_IDENTIFIER,
    Cause.TOO_LARGE: Condition.VALUE_TOO_LONG,
}
_LONGEST_REASON = 2000


def receive(request: ReceiveHl7, work: UnitOfWork) -> Hl7Verdict:
    return take_in(read(_content(request, work), request.address, work.settings), work)[0]


def take_in(reading: Reading, work: UnitOfWork) -> tuple[Hl7Verdict, set[Effect]]:
    """A message that is sent again gets the same answer, unless it had failed: then it is tried again."""
    take_turn(work)
    earlier = log.earlier_copy(work, reading)
    if earlier and earlier.outcome in (Hl7Outcome.APPLIED, Hl7Outcome.IGNORED):
        log.count_attempt(work, earlier.id)
        return Hl7Verdict.model_validate(earlier.verdict | {"repeated": True}), set()
    verdict, effects = apply(reading, work)
    if earlier:
        log.revise(work, earlier.id, verdict)
    else:
        log.add(work, reading, verdict)
    return verdict, effects


def apply(reading: Reading, work: UnitOfWork) -> tuple[Hl7Verdict, set[Effect]]:
    if reading.error:
        return _failed(reading, reading.error), set()
    try:
        applied = _apply_all(reading, work)
    except Hl7Error as error:
        return _failed(reading, error), set()
    verdict = Hl7Verdict(
        outcome=Hl7Outcome.APPLIED if applied else Hl7Outcome.IGNORED,
        reason="; ".join(reading.remarks)[:_LONGEST_REASON],
        patients=list(dict.fromkeys([*reading.patients, *(one.patient for one in applied)])),
        study_uids=list(dict.fromkeys(one.study_instance_uid for one in applied if one.study_instance_uid)),
    )
    return verdict, {one.outcome for one in applied}


def _failed(reading: Reading, error: Hl7Error) -> Hl7Verdict:
    return Hl7Verdict.of(error).model_copy(update={"patients": reading.patients})


def _apply_all(reading: Reading, work: UnitOfWork) -> list[Applied]:
    source = f"HL7 from {reading.sender or reading.address or 'a file'}"
    wanted = reading.translation.changes
    applied: list[Applied] = []
    try:
        with work.savepoint():
            for change in wanted:
                applied.append(_apply(change, source, work))
            for change in reading.translation.if_known:
                with suppress(Refused), work.savepoint():
                    applied.append(_apply(change, source, work))
    except Refused as refusal:
        which = f" (Number {len(applied) + 1} of {len(wanted)}; none was applied.)" if len(wanted) > 1 else ""
        raise Hl7Error(
            _CONDITIONS.get(refusal.cause, Condition.DATA_TYPE_ERROR), refusal.reason + which
        ) from None
    except Exception as error:
        if isinstance(error, Unavailable) or is_passing(error):
            raise
        raise unexpected(error) from None
    return applied


def _apply(change: Change, source: str, work: UnitOfWork) -> Applied:
    return changes.apply(change.model_copy(update={"source": source}), work)


def _content(request: ReceiveHl7, work: UnitOfWork) -> bytes:
    if not request.spooled:
        return request.content.encode("latin-1")
    try:
        return (work.settings.data_dir / SPOOL_FOLDER / request.spooled).read_bytes()
    except OSError as error:
        raise Unavailable(f"Cannot read a large HL7 message from data_dir: {error.strerror}") from None

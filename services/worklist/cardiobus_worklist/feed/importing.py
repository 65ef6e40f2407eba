"""Applying a batch from `cardiobus orders import`."""

from contextlib import suppress

from cardiobus.database.work import UnitOfWork
from cardiobus.dicom.attributes import build, first_item, items, text
from cardiobus.errors import Refused
from cardiobus.messages.hl7 import Hl7Outcome
from cardiobus.messages.importing import Imported, ImportItem, ImportOrders, ImportOutcome, ImportResults
from cardiobus.messages.orders import Effect, OrderChange
from cardiobus.settings import Settings
from cardiobus_worklist import changes
from cardiobus_worklist.feed import intake, reading
from cardiobus_worklist.feed.mapping import rules
from cardiobus_worklist.feed.mapping.sources import Context

_STEPS = "ScheduledProcedureStepSequence"


class _DryRun(Exception):
    """Undoes the batch."""


def import_orders(request: ImportOrders, work: UnitOfWork) -> ImportResults:
    results: list[Imported] = []
    with suppress(_DryRun), work.savepoint():
        results = _import_all(request, work)
        if request.dry_run:
            raise _DryRun
    return ImportResults(items=results)


def _import_all(request: ImportOrders, work: UnitOfWork) -> list[Imported]:
    """A savepoint costs two round trips, so each item gets its own only in a batch where one is refused."""
    with suppress(Refused), work.savepoint():
        return [_import(item, request.source, work) for item in request.items]
    return [_import_alone(item, request.source, work) for item in request.items]


def _import_alone(item: ImportItem, source: str, work: UnitOfWork) -> Imported:
    try:
        with work.savepoint():
            return _import(item, source, work)
    except Refused as refusal:
        return Imported(outcome=ImportOutcome.FAILED, reason=refusal.reason)


def _import(item: ImportItem, source: str, work: UnitOfWork) -> Imported:
    if item.change is None:
        return _import_message(item.hl7.encode("latin-1"), work)
    change = _under_rules(item.change, work.settings) if item.use_rules else item.change
    if change is None:
        return Imported(outcome=ImportOutcome.IGNORED, reason="its code is filtered out by a rule")
    applied = changes.apply_from_person(change.model_copy(update={"source": source}), work)
    return Imported(
        outcome=ImportOutcome(applied.outcome),
        patients=[applied.patient],
        study_uids=[applied.study_instance_uid],
    )


def _import_message(data: bytes, work: UnitOfWork) -> Imported:
    verdict, effects = intake.take_in(reading.read(data, "", work.settings), work)
    effect = next((effect for effect in Effect if effect in effects), Effect.UNCHANGED)
    return Imported(
        outcome=ImportOutcome(effect if verdict.outcome is Hl7Outcome.APPLIED else verdict.outcome),
        reason=verdict.reason,
        patients=verdict.patients,
        study_uids=verdict.study_uids,
    )


def _under_rules(change: OrderChange, settings: Settings) -> OrderChange | None:
    """What a person wrote in a row stands, and the rule for its code fills the rest. None if filtered out."""
    code = first_item(change.attributes, "RequestedProcedureCodeSequence")
    ordered = (text(code, "CodeValue") or text(code, "LongCodeValue"), text(code, "CodingSchemeDesignator"))
    rule = rules.matching(Context.of(settings).rules, [ordered])
    if rule is None or rule.ignore:
        return None if rule else change
    steps = [
        ruled if rule.steps else ruled | written
        for written in items(change.attributes, _STEPS)
        for ruled in rules.steps_under(rule, written)
    ]
    attributes = change.attributes | build(**{_STEPS: steps})
    room = change.room or rule.room or ""
    return change.model_copy(
        update={"attributes": attributes, "room": room, "ruled": rules.keywords_set_by(rule)}
    )

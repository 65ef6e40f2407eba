"""Files and rows with the same order numbers are the steps of one order."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import replace

from cardiobus.dicom.attributes import Attributes, build, items, pick, text
from cardiobus.messages.orders import OrderChange
from cardiobus_cli.importing.findings import Entry, Finding, Problem, Remark
from cardiobus_worklist.entries import MOST_STEPS

_STEPS = "ScheduledProcedureStepSequence"
_NUMBERS = (
    "StudyInstanceUID",
    "PlacerOrderNumberImagingServiceRequest",
    "FillerOrderNumberImagingServiceRequest",
    "AccessionNumber",
)
_WHO = ("PatientID", "IssuerOfPatientID", "PatientName", "PatientBirthDate")
_WHAT = ("RequestedProcedureID", "RequestedProcedureDescription", "RequestedProcedureCodeSequence")
_WHEN = (
    "Modality",
    "ScheduledProcedureStepID",
    "ScheduledProcedureStepStartDate",
    "ScheduledProcedureStepStartTime",
    "ScheduledProcedureStepDescription",
    "ScheduledProtocolCodeSequence",
    "ScheduledStationAETitle",
)


def joined(findings: Iterable[Finding]) -> list[Finding]:
    result: list[Finding] = []
    first_at: dict[object, int] = {}
    for finding in findings:
        if isinstance(finding, Entry) and (change := finding.item.change):
            key = _order_key(change.attributes)
            if key is None:
                finding = _with(finding, change.model_copy(update={"source_key": _source_key(change)}))
            elif (position := first_at.setdefault(key, len(result))) < len(result):
                earlier = result[position]
                assert isinstance(earlier, Entry)
                result[position], finding = _join(earlier, finding)
        result.append(finding)
    return result


def _order_key(order: Attributes) -> object | None:
    numbers = tuple(text(order, keyword) for keyword in _NUMBERS)
    return (numbers[0] or (*numbers, text(order, "RequestedProcedureID"))) if any(numbers) else None


def _join(earlier: Entry, later: Entry) -> tuple[Entry, Finding]:
    """The earlier entry with the later one's steps, and what there is to say about the later one."""
    first, second = earlier.item.change, later.item.change
    assert first
    assert second
    for keyword in (*_WHO, *_NUMBERS, "RequestedProcedureID"):
        if len({text(first.attributes, keyword), text(second.attributes, keyword)} - {""}) > 1:
            return earlier, Problem(
                later.place, f"it is the same order as {earlier.place}, with another {keyword}"
            )
    steps = items(first.attributes, _STEPS)
    # One too many is kept, so that the worklist refuses the order as a whole.
    if len(steps) > MOST_STEPS:
        return earlier, Problem(later.place, f"the order of {earlier.place} has more than {MOST_STEPS} steps")
    further = [step for step in _described_steps(second, first) if step not in steps]
    taken = {text(step, "ScheduledProcedureStepID") for step in steps} - {""}
    if any(text(step, "ScheduledProcedureStepID") in taken for step in further):
        return earlier, Problem(later.place, f"it is the same step as {earlier.place}, with other content")
    attributes = second.attributes | first.attributes | build(**{_STEPS: steps + further})
    said = f"a further step of {earlier.place}" if further else f"a repeat of {earlier.place}"
    return _with(earlier, first.model_copy(update={"attributes": attributes})), Remark(later.place, said)


def _described_steps(change: OrderChange, order: OrderChange) -> list[Attributes]:
    """A description that is not the order's stays with its step."""
    own = text(change.attributes, "RequestedProcedureDescription")
    differs = own and own != text(order.attributes, "RequestedProcedureDescription")
    described = build(ScheduledProcedureStepDescription=own) if differs else {}
    return [described | step for step in items(change.attributes, _STEPS)]


def _source_key(change: OrderChange) -> str:
    """An order without any number is known again by its patient, procedure and time."""
    steps = [pick(step, _WHEN) for step in items(change.attributes, _STEPS)]
    known_by = [change.patient.id, change.patient.issuer, pick(change.attributes, _WHAT), steps]
    return hashlib.sha256(json.dumps(known_by, sort_keys=True).encode()).hexdigest()[:32]


def _with(entry: Entry, change: OrderChange) -> Entry:
    return replace(entry, item=entry.item.model_copy(update={"change": change}))

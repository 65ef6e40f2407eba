"""Acknowledgements, in original and enhanced mode (HL7 2.5.1, section 2.9)."""

from dataclasses import dataclass
from datetime import datetime

from cardiobus.hl7 import writing
from cardiobus.hl7.errors import Condition
from cardiobus.hl7.parsing import Header, Value
from cardiobus.messages.hl7 import Hl7Outcome, Hl7Verdict
from cardiobus.settings.hl7 import Hl7Settings

ACCEPTED, ERROR, REJECTED = "AA", "AE", "AR"
COMMITTED, COMMIT_ERROR, COMMIT_REJECTED = "CA", "CE", "CR"
UTF_8 = "UNICODE UTF-8"

# Table 0155: whether each mode wants to hear of success, and of failure.
_MODES = {"AL": (True, True), "NE": (False, False), "ER": (False, True), "SU": (True, False)}
_LONGEST_MSA_TEXT = 80
_LONGEST_ERR_TEXT = 250


@dataclass(frozen=True)
class Result:
    verdict: Hl7Verdict
    kept: bool = True
    """False where the message is in no log, so the sender must not forget it."""

    @property
    def succeeded(self) -> bool:
        return self.verdict.outcome is not Hl7Outcome.FAILED

    @property
    def application_code(self) -> str:
        if self.succeeded:
            return ACCEPTED
        return (
            ERROR
            if self.kept and self.verdict.condition is not Condition.UNSUPPORTED_VERSION_ID
            else REJECTED
        )


def codes(header: Header | None, result: Result, *, original_mode: bool = False) -> list[str]:
    """The acknowledgements that are due: none, one or, in enhanced mode, two."""
    accept, application = header.acknowledgement_modes if header else ("", "")
    if original_mode or not {accept, application} & _MODES.keys():
        return [result.application_code]
    # Where only one of the two fields is filled, the sender gets one answer at most.
    accept = accept if accept in _MODES else "AL" if application == "NE" else "NE"
    if not result.kept or result.application_code == REJECTED:
        passing = result.verdict.condition is Condition.APPLICATION_INTERNAL_ERROR
        if _wants(accept, False):
            return [COMMIT_ERROR if passing else COMMIT_REJECTED]
        return [REJECTED] if _wants(application, False) else []
    if _wants(application, result.succeeded):
        return [COMMITTED] * _wants(accept, True) + [result.application_code]
    # With no second answer to come, a failure is told in the first.
    return [COMMITTED if result.succeeded else COMMIT_ERROR] if _wants(accept, result.succeeded) else []


def compose(
    header: Header | None, code: str, verdict: Hl7Verdict, settings: Hl7Settings, now: datetime
) -> bytes:
    version = header.version if header and header.version.startswith("2.") else "2.5.1"
    number = writing.version_number(version)
    reason = "" if code == COMMITTED else verdict.reason
    body = [
        writing.segment(
            "MSA", {1: code, 2: header.control_id if header else "", 3: reason[:_LONGEST_MSA_TEXT]}
        )
    ]
    if code not in (ACCEPTED, COMMITTED):
        body.append(_error(verdict, number))
    fields: dict[int, writing.Field] = {
        3: _echo(header, 5) or settings.application,
        4: _echo(header, 6) or settings.facility,
        5: _echo(header, 3),
        6: _echo(header, 4),
        7: writing.timestamp(now),
        9: ["ACK", header.event if header else "", "ACK" if number >= (2, 3, 1) else ""],
        10: writing.new_control_id(),
        11: (header and header.processing_id) or "P",
        12: version,
    }
    text = writing.join([writing.segment("MSH", fields), *body])
    if not text.isascii():
        text = writing.join([writing.segment("MSH", fields | {18: UTF_8}), *body])
    return text.encode("utf-8", "replace")


def _wants(mode: str, success: bool) -> bool:
    return _MODES.get(mode, _MODES["NE"])[0 if success else 1]


def _echo(header: Header | None, number: int) -> list[str]:
    if header is None:
        return []
    designator = Value(header.segment.raw(number)[:250], header.segment.syntax)
    return [designator.text(position) for position in (1, 2, 3)] if designator else []


def _error(verdict: Hl7Verdict, version: tuple[int, ...]) -> str:
    condition = verdict.condition or Condition.APPLICATION_INTERNAL_ERROR
    coded = [str(condition.value), condition.meaning, "HL70357"]
    location = [str(part) for part in verdict.location or ("", "", "")]
    reason = verdict.reason[:_LONGEST_ERR_TEXT]
    if version < (2, 5):
        return writing.segment("ERR", {1: [*location, [*coded, "", reason]]})
    return writing.segment("ERR", {2: location, 3: coded, 4: "E", 8: reason})

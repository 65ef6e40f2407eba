"""Procedure rules: from a hospital's order code to where and how the procedure is done."""

import re
from collections.abc import Sequence
from functools import lru_cache

from pydicom.datadict import keyword_for_tag

from cardiobus.dicom.attributes import Attributes, build, put, text
from cardiobus.dicom.fitting import fit_text
from cardiobus.dicom.scheduling import protocol_code
from cardiobus.settings.hl7 import ProcedureRule, StepRule


def matching(rules: Sequence[ProcedureRule], codes: Sequence[tuple[str, str]]) -> ProcedureRule | None:
    """The first rule for any of an order's codes, each given with its coding system."""
    for rule in rules:
        for value, scheme in codes:
            same_scheme = rule.scheme is None or rule.scheme.upper() == scheme.upper()
            if same_scheme and any(_pattern(code).fullmatch(value) for code in rule.code):
                return rule
    return None


def steps_under(rule: ProcedureRule, step: Attributes) -> list[Attributes]:
    """What the rule sets replaces what the message says; the rest stays."""
    ruled = step | _attributes(rule)
    if rule.room:
        put(ruled, "ScheduledProcedureStepLocation", fit_text(rule.room, "SH"))
    steps = [ruled | _attributes(step_rule) for step_rule in rule.steps] or [ruled]
    if step_id := text(step, "ScheduledProcedureStepID"):
        for number, further in enumerate(steps[1:], start=2):
            put(further, "ScheduledProcedureStepID", f"{step_id}-{number}")
    return steps


def keywords_set_by(rule: ProcedureRule) -> list[str]:
    """The sequence stands for the steps that the rule makes, and the location for its room."""
    tags = {tag for part in (rule, *rule.steps) for tag in _attributes(part)}
    further = {"ScheduledProcedureStepSequence": rule.steps, "ScheduledProcedureStepLocation": rule.room}
    return [keyword_for_tag(int(tag, 16)) for tag in sorted(tags)] + [k for k, v in further.items() if v]


def _attributes(rule: StepRule) -> Attributes:
    given = {
        "Modality": rule.modality,
        "ScheduledStationAETitle": rule.stations,
        "ScheduledProtocolCodeSequence": rule.protocol and [protocol_code(**rule.protocol.model_dump())],
        "ScheduledProcedureStepDescription": rule.description and fit_text(rule.description, "LO"),
    }
    return build(**{keyword: value for keyword, value in given.items() if value is not None})


@lru_cache(maxsize=4096)
def _pattern(code: str) -> re.Pattern[str]:
    return re.compile(re.escape(code).replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE)

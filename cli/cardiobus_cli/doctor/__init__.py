"""Checks of an installation. Each gives findings, and each finding that is not well says what to do."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAULT = "fault"


@dataclass(frozen=True)
class Finding:
    subject: str
    verdict: Verdict
    seen: str
    fix: str = ""

"""The pass or fail of each step of a rehearsal."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum


class Failed(Exception):
    """A step did not go as the device needs. `status` is the DIMSE status, where one came."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status


class Skipped(Exception):
    """A step does not apply, as when no server is set for its service."""


class Outcome(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    SKIP = "skip"


@dataclass(frozen=True)
class Check:
    device: str
    step: str
    outcome: Outcome
    detail: str


@dataclass
class Checklist:
    """Collects checks, and shows each to `watcher` as it ends."""

    watcher: Callable[[Check], None] | None = None
    checks: list[Check] = field(default_factory=list)

    def run(self, device: str, step: str, action: Callable[[], str]) -> Outcome:
        """Run one step, which returns what it saw or raises `Failed` or `Skipped`."""
        try:
            check = Check(device, step, Outcome.PASS, action())
        except Failed as failure:
            check = Check(device, step, Outcome.FAIL, str(failure))
        except Skipped as reason:
            check = Check(device, step, Outcome.SKIP, str(reason))
        self.checks.append(check)
        if self.watcher:
            self.watcher(check)
        return check.outcome

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.outcome is Outcome.FAIL]


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"

"""Showing the checks of `simulate` and `demo` as they happen, and ending with their verdict."""

from dataclasses import asdict

import typer
from rich.console import Console
from rich.text import Text

from cardiobus_cli.output import print_json, printable
from cardiobus_modality.checklist import Check, Checklist, Outcome, counted

_COLOURS = {Outcome.PASS: "green", Outcome.FAIL: "bold red", Outcome.SKIP: "yellow"}


def show(check: Check) -> None:
    verdict = (f"  {check.outcome.upper()}  ", _COLOURS[check.outcome])
    line = printable(f"{check.device:10} {check.step:15} {check.detail}")
    Console(soft_wrap=True).print(Text.assemble(verdict, line))


def conclude(checklist: Checklist, as_json: bool) -> None:
    """Ends the command with 1 if anything failed."""
    if as_json:
        print_json({"passed": not checklist.failures, "checks": [asdict(each) for each in checklist.checks]})
    else:
        outcomes = [check.outcome for check in checklist.checks]
        print(
            f"\n{'FAIL' if checklist.failures else 'PASS'}: {counted(outcomes.count(Outcome.PASS), 'step')} "
            f"passed, {outcomes.count(Outcome.FAIL)} failed, {outcomes.count(Outcome.SKIP)} skipped"
        )
    if checklist.failures:
        raise typer.Exit(1)

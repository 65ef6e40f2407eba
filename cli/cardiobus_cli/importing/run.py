"""One import: read every file, then send what they hold in batches, and count the outcomes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from rich.progress import Progress

from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.importing import LARGEST_ITEM_BYTES, MOST_ITEMS, ImportOutcome, ImportResults
from cardiobus_cli.api import Api
from cardiobus_cli.importing import files, joining
from cardiobus_cli.importing.dates import DateOrder
from cardiobus_cli.importing.findings import Entry, Finding, Problem, Remark
from cardiobus_cli.importing.spreadsheets import Options
from cardiobus_cli.output import progress

_MOST_REMARKS_PRINTED = 50


@dataclass
class Tally:
    dry_run: bool
    counts: Counter[ImportOutcome] = field(default_factory=Counter)
    errors: list[Problem] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)

    def fail(self, problem: Problem, count: int = 1) -> None:
        self.counts[ImportOutcome.FAILED] += count
        self.errors.append(problem)

    def as_json(self) -> dict[str, Any]:
        return {
            "dry_run": self.dry_run,
            **{outcome.value: self.counts[outcome] for outcome in ImportOutcome},
            "errors": [asdict(problem) for problem in self.errors],
            "remarks": [asdict(remark) for remark in self.remarks],
        }

    def complaints(self) -> Iterator[str]:
        yield from (
            f"Note: {remark.place}: {remark.reason}" for remark in self.remarks[:_MOST_REMARKS_PRINTED]
        )
        if len(self.remarks) > _MOST_REMARKS_PRINTED:
            yield f"Note: {len(self.remarks) - _MOST_REMARKS_PRINTED} more notes; --json lists them all"
        yield from (f"Error: {problem.place}: {problem.reason}" for problem in self.errors)

    def sentence(self) -> str:
        counted = ", ".join(
            f"{self.counts[outcome]} {outcome}" for outcome in ImportOutcome if self.counts[outcome]
        )
        return f"{'Dry run, nothing was kept: ' if self.dry_run else ''}{counted or 'No orders found'}."


def import_files(api: Api, paths: Sequence[Path], options: Options, *, dry_run: bool) -> Tally:
    tally = Tally(dry_run)
    entries: list[Entry] = []
    with progress() as bar:
        for finding in joining.joined(_read(paths, options, bar)):
            if isinstance(finding, Entry):
                entries.append(finding)
            elif isinstance(finding, Problem):
                tally.fail(finding)
            else:
                tally.remarks.append(finding)
        task = bar.add_task("Checking" if dry_run else "Importing", total=len(entries))
        done = 0
        for batch in _batches(entries):
            try:
                _send(api, batch, tally)
            except (Refused, Unavailable) as error:
                reason = f"stopped here, with {len(entries) - done} to go; importing again is safe. {error}"
                tally.fail(Problem(batch[0][0], reason), len(entries) - done)
                break
            done += len(batch)
            bar.advance(task, len(batch))
    return tally


def _read(paths: Sequence[Path], options: Options, bar: Progress) -> Iterator[Finding]:
    if ask := options.ask_date_order:

        def ask_without_bar(doubt: str) -> DateOrder:
            bar.stop()
            answer = ask(doubt)
            bar.start()
            return answer

        options = replace(options, ask_date_order=ask_without_bar)
    for found in bar.track(list(files.find(paths)), description="Reading"):
        yield from [found] if isinstance(found, Problem) else files.read(found, options)


def _batches(entries: Iterable[Entry]) -> Iterator[list[tuple[str, str]]]:
    """Each entry's place and JSON, so many at a time that the request stays small."""
    batch: list[tuple[str, str]] = []
    size = 0
    for entry in entries:
        encoded = entry.item.model_dump_json(exclude_defaults=True)
        if batch and (len(batch) == MOST_ITEMS or size + len(encoded) > LARGEST_ITEM_BYTES):
            yield batch
            batch, size = [], 0
        batch.append((entry.place, encoded))
        size += len(encoded)
    if batch:
        yield batch


def _send(api: Api, batch: list[tuple[str, str]], tally: Tally) -> None:
    body = f'{{"dry_run": {str(tally.dry_run).lower()}, "items": [{",".join(item for _, item in batch)}]}}'
    response = api.send(
        "POST", "/api/order-imports", content=body, headers={"Content-Type": "application/json"}
    )
    for (place, _), result in zip(
        batch, ImportResults.model_validate_json(response.content).items, strict=True
    ):
        if result.outcome is ImportOutcome.FAILED:
            tally.fail(Problem(place, result.reason))
            continue
        tally.counts[result.outcome] += 1
        if result.reason:
            tally.remarks.append(Remark(place, result.reason))

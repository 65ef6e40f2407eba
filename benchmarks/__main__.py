"""Run the benchmarks and print their tables as Markdown."""

import argparse
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from benchmarks import beside_orthanc, data, growth, servers, under_load
from benchmarks.beside_orthanc import WORK
from benchmarks.servers import Server, settle

ALONE: dict[str, Callable[[Server], under_load.Rows]] = {
    "memory": under_load.idle_memory,
    "idle": under_load.idle_associations,
    "large": under_load.large_object,
    "busy": under_load.answers_during_cine,
    "costs": under_load.costs,
    # Last: it leaves a million rows behind.
    "growth": growth.queries_as_tables_grow,
}


def main() -> None:
    names = [*WORK, "start", *ALONE]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="default: all")
    parser.add_argument("--runs", type=int, default=5, help="of each comparison; the median is printed")
    parser.add_argument("--folder", type=Path, help="on the disk to measure, with 40 GB free; default: /tmp")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="cardiobus-bench-", dir=arguments.folder) as folder:
        measure(Path(folder), arguments.only, arguments.runs)


def measure(folder: Path, chosen: list[str], runs: int) -> None:
    if "start" in chosen:
        print(*next(under_load.start_up(folder)), sep=": ")
    if chosen == ["start"]:
        return
    data.write_worklist(folder / "worklist")
    with ExitStack() as running:
        running.enter_context(servers.sink())
        ours = [
            running.enter_context(servers.cardiobus(folder / bus, folder / "worklist", bus))
            for bus in ("rabbitmq", "local")
        ]
        if compared := [name for name in WORK if name in chosen]:
            with servers.orthanc(folder / "orthanc", folder / "worklist") as orthanc:
                compare(folder, compared, [orthanc, *ours], runs)
        if alone := [ALONE[name] for name in ALONE if name in chosen]:
            print_heading(["cardiobus alone", *(server.name for server in ours)])
        for part in alone:
            columns = [(settle(), dict(part(server)))[1] for server in ours]
            for title in columns[0]:
                print_row([title, *(column[title] for column in columns)])


def compare(folder: Path, names: list[str], all_servers: list[Server], runs: int) -> None:
    print_heading(["work", *(server.name for server in all_servers)])
    for name in names:
        work = WORK[name]
        figures: list[list[float]] = [[] for _ in all_servers]
        plain = []
        # In turns, so that a slow moment of the machine falls on all alike.
        for _ in range(runs):
            for server, column in zip(all_servers, figures, strict=True):
                settle()
                column.append(work.run(server))
            if name == "cine":
                settle()
                plain.append(beside_orthanc.plain_write(folder))
        theirs, *ours = map(median, figures)
        cells = [
            f"{rounded(figure)} {work.unit} ({work.times_faster(figure, theirs):.1f}×)" for figure in ours
        ]
        print_row([work.title, f"{rounded(theirs)} {work.unit}", *cells])
        if plain:
            shares = [f"{100 * figure / median(plain):.0f}%" for figure in (theirs, *ours)]
            print_row([f"the same, of a plain synced write ({median(plain):.0f} MB/s)", *shares])


def rounded(figure: float) -> str:
    return f"{figure:.1f}" if figure < 20 else f"{figure:.0f}"


def print_heading(cells: Sequence[str]) -> None:
    print()
    print_row(cells)
    print("|" + "---|" * len(cells))


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


main()

"""What is measured on cardiobus alone. Each function gives rows of a title and a figure."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median, quantiles

import psutil

from benchmarks import beside_orthanc, data
from benchmarks.servers import SINK, Server, settle
from cardiobus_modality.datasets import new_uid
from tests.support.system import System

Rows = Iterator[tuple[str, str]]

_IDLE_ASSOCIATIONS = 200
_WATCH_SECONDS = 10


def idle_memory(server: Server) -> Rows:
    sizes = {name: process.memory_info().rss / 1e6 for name, process in server.processes().items()}
    largest = max(sizes, key=lambda name: sizes[name])
    yield "memory of the largest idle process", f"{sizes[largest]:.0f} MB ({largest})"


def idle_associations(server: Server) -> Rows:
    with ExitStack() as held:
        for _ in range(_IDLE_ASSOCIATIONS):
            held.enter_context(server.connect(data.WORKLIST))
        settle()
        before = _cpu_seconds(server)
        time.sleep(_WATCH_SECONDS)
        used = (_cpu_seconds(server) - before).total()
        yield "200 idle associations: CPU of all processes", f"{100 * used / _WATCH_SECONDS:.1f}% of a core"
        yield "a worklist query beside them", f"{beside_orthanc.worklist(server):.0f} ms"


def large_object(server: Server) -> Rows:
    study_uid, processes = new_uid(), server.processes()
    before = {name: process.memory_info().rss for name, process in processes.items()}
    growth = 0

    def in_and_out() -> None:
        server.timed(data.CINE, data.cine(study_uid, megabytes=2000))
        server.timed(data.STUDY_MOVE, data.move(study_uid, SINK))
        assert server.system
        with server.system.http.stream("GET", f"/dicom-web/studies/{study_uid}") as response:
            if sum(map(len, response.raise_for_status().iter_raw())) < 2e9:
                raise RuntimeError("WADO-RS gave less than was stored")

    with ThreadPoolExecutor(1) as pool:
        transfer = pool.submit(in_and_out)
        while not transfer.done():
            growth = max(growth, *(each.memory_info().rss - before[name] for name, each in processes.items()))
            time.sleep(0.02)
        transfer.result()
    yield "2 GB in by C-STORE, out by C-MOVE and WADO-RS: most growth of a process", f"{growth / 1e6:.0f} MB"


def answers_during_cine(server: Server) -> Rows:
    """Two senders store without a pause, while a third device asks and reports steps."""
    finished = threading.Event()
    query = data.worklist_query(data.day(0))
    worklist, steps = [], []

    def pour() -> None:
        while not finished.is_set():
            server.timed(data.CINE, data.cine(new_uid()))

    with ThreadPoolExecutor(2) as pool:
        senders = [pool.submit(pour) for _ in range(2)]
        try:
            for _ in range(100):
                worklist.append(server.timed(data.WORKLIST, query, matches=data.PER_DAY))
                steps.extend(server.timed(data.MPPS, message) for message in data.step_start_and_end())
        finally:
            finished.set()
    for sender in senders:
        sender.result()
    for name, seconds in (("worklist", worklist), ("MPPS", steps)):
        p99 = quantiles(seconds, n=100, method="inclusive")[98]
        yield f"{name} answers while cine pours in: 99th percentile", f"{1000 * p99:.0f} ms"


def costs(server: Server) -> Rows:
    """CPU time until all is quiet again, so events and audit are counted."""
    query = data.worklist_query(data.day(0))
    steps = [message for _ in range(100) for message in data.step_start_and_end()]
    cine = [data.cine(new_uid()) for _ in range(10)]
    operations: list[tuple[str, int, Callable[[], object]]] = [
        ("worklist query", 200, lambda: [server.timed(data.WORKLIST, query) for _ in range(200)]),
        ("step, started and ended", 100, partial(server.timed, data.MPPS, *steps)),
        ("ECG stored", 300, partial(server.timed, data.ECG, *beside_orthanc.new_ecgs(server))),
        ("cine run stored", 10, partial(server.timed, data.CINE, *cine)),
    ]
    for title, count, run in operations:
        settle()
        before, machine, own = _cpu_seconds(server), _busy_seconds(), time.process_time()
        run()
        settle()
        used = _cpu_seconds(server) - before
        whole = _busy_seconds() - machine - (time.process_time() - own)
        parts = ", ".join(f"{name} {1000 * seconds / count:.1f}" for name, seconds in used.most_common(3))
        yield f"CPU for one {title}", f"{1000 * whole / count:.0f} ms ({parts})"


def start_up(folder: Path) -> Rows:
    def until_ready(system: System) -> float:
        started = time.perf_counter()
        system.start()
        seconds = time.perf_counter() - started
        system.stop()
        return seconds

    first, later = [], []
    for attempt in range(3):
        system = System(folder / f"start-{attempt}", config={"log": {"level": "info"}})
        system.prepare()
        first.append(until_ready(system))
        later.append(until_ready(system))
    yield "`cardiobus run` until ready", f"{median(later):.1f} s; the first time {median(first):.1f} s"


def _cpu_seconds(server: Server) -> Counter[str]:
    return Counter({name: sum(process.cpu_times()[:2]) for name, process in server.processes().items()})


def _busy_seconds() -> float:
    times = psutil.cpu_times()
    return float(times.user + times.nice + times.system + times.irq + times.softirq)

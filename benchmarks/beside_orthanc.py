"""The work that is measured on every server. Each function does one run and gives its figure."""

import itertools
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks import data
from benchmarks.servers import SINK, Server, settle
from cardiobus_modality.datasets import new_uid

DEVICES = 24
ECGS = 300
CINE_RUNS = 10

_numbers: dict[str, Iterator[int]] = {}


def worklist(server: Server) -> float:
    queries = [data.worklist_query(data.day(number * 1000)) for number in range(10)]
    return 1000 * median(server.timed(data.WORKLIST, query, matches=data.PER_DAY) for query in queries)


def worklist_at_once(server: Server) -> float:
    """Each device asks again as soon as it has its answer, for three seconds."""
    queries = [data.worklist_query(data.day(device * 400)) for device in range(DEVICES)]
    started = time.perf_counter()

    def keep_asking(query: data.Message) -> int:
        answered = 0
        while time.perf_counter() < started + 3:
            server.timed(data.WORKLIST, query, matches=data.PER_DAY)
            answered += 1
        return answered

    with ThreadPoolExecutor(DEVICES) as pool:
        return sum(pool.map(keep_asking, queries)) / (time.perf_counter() - started)


def new_ecgs(server: Server) -> list[data.Message]:
    """Each of another patient, in a new study."""
    numbers = _numbers.setdefault(server.name, itertools.count())
    return [data.ecg(number) for number in itertools.islice(numbers, ECGS)]


def store_ecgs(server: Server) -> float:
    return ECGS / server.timed(data.ECG, *new_ecgs(server))


def store_cine(server: Server, study_uid: str = "") -> float:
    study_uid = study_uid or new_uid()
    runs = [data.cine(study_uid) for _ in range(CINE_RUNS)]
    return data.size_of(runs) / 1e6 / server.timed(data.CINE, *runs)


def query_studies(server: Server) -> float:
    if server.name not in _numbers:
        store_ecgs(server)
        settle()
    queries = [data.study_query(data.day(number)) for number in range(0, ECGS, data.PER_DAY)]
    return 1000 * median(server.timed(data.STUDY_FIND, query, matches=data.PER_DAY) for query in queries)


def move_ecgs(server: Server) -> float:
    study_uid = new_uid()
    server.timed(data.ECG, *[data.ecg(data.STEPS - 1, study_uid) for _ in range(100)])
    settle()
    return 100 / server.timed(data.STUDY_MOVE, data.move(study_uid, SINK))


def move_cine(server: Server) -> float:
    study_uid = new_uid()
    runs = [data.cine(study_uid) for _ in range(4)]
    server.timed(data.CINE, *runs)
    settle()
    return data.size_of(runs) / 1e6 / server.timed(data.STUDY_MOVE, data.move(study_uid, SINK))


def plain_write(folder: Path) -> float:
    """MB/s of writing and syncing the cine runs, with no network, checksum or index."""
    runs = [data.cine(new_uid()) for _ in range(CINE_RUNS)]
    started = time.perf_counter()
    for run in runs:
        with (folder / f"{new_uid()}.plain").open("wb", buffering=0) as file:
            file.writelines(run.dataset)
            os.fsync(file.fileno())
    return data.size_of(runs) / 1e6 / (time.perf_counter() - started)


@dataclass(frozen=True)
class Work:
    title: str
    unit: str
    run: Callable[[Server], float]

    def times_faster(self, figure: float, than: float) -> float:
        return than / figure if self.unit == "ms" else figure / than


WORK = {
    "worklist": Work("worklist: connect, get 50 of 10,000 steps, release", "ms", worklist),
    "worklist-24": Work("the same from 24 devices at once", "queries/s", worklist_at_once),
    "ecg": Work("store 300 ECGs of 290 kB, a new study each", "ECGs/s", store_ecgs),
    "cine": Work("store ten cine runs of 50 MB", "MB/s", store_cine),
    "studies": Work("study query: connect, get a day's 50 studies, release", "ms", query_studies),
    "move-ecg": Work("C-MOVE a study of 100 ECGs", "ECGs/s", move_ecgs),
    "move-cine": Work("C-MOVE a study of four cine runs", "MB/s", move_cine),
}

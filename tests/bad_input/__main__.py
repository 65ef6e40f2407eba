"""Give a private system each kind of bad input, under a cap on memory and time, while a cart is served."""

import argparse
import re
import resource
import sys
import tempfile
import threading
import time
from contextlib import suppress

import psutil

from cardiobus_modality.checklist import Failed
from tests.bad_input import dicom, files, http, mllp
from tests.support.system import BUSES, System
from tests.support.whole_job import cart, place_order

MOST_MEGABYTES = 1024
MOST_SECONDS = 30
# Only the waits are shortened. Every size limit is the default.
CONFIG = {
    "dicom": {"stall_seconds": 2, "negotiation_seconds": 2},
    "hl7": {"message_seconds": 5},
    "http": {"stall_seconds": 2},
    "log": {"level": "info"},
}
CASES = {
    f"{module.__name__.rpartition('.')[2]}: {name}": case
    for module in (dicom, mllp, http, files)
    for name, case in module.CASES.items()
}


class Watch:
    """Keeps a cart working, and kills whichever of our own processes passes the cap on memory."""

    def __init__(self, system):
        self.system, self.done = system, threading.Event()
        self.megabytes, self.examinations, self.failures = 0, 0, []
        self._threads = [threading.Thread(target=each) for each in (self._weigh, self._examine)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self.done.set()
        for thread in self._threads:
            thread.join()

    def _weigh(self):
        children, found_at = [], 0
        while not self.done.wait(0.02):
            if time.monotonic() - found_at > 0.3:
                children, found_at = psutil.Process().children(), time.monotonic()
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    megabytes = child.memory_info().rss >> 20
                    self.megabytes = max(self.megabytes, megabytes)
                    if megabytes > MOST_MEGABYTES:
                        child.kill()

    def _examine(self):
        device = cart(self.system.dicom_port, "BYSTANDER", None, "maclink")
        while not (self.examinations and self.done.wait(0.5)):
            self.examinations += 1
            try:
                (item,) = device.worklist(place_order(self.system.hl7_port).patient.id).items
                device.store([device.acquire(device.open_exam(item))])
            except (Failed, ValueError) as failure:
                self.failures.append(str(failure))


def trial(system, name, most_seconds):
    give, expected = CASES[name]
    with Watch(system) as watch:
        began = time.monotonic()
        try:
            answer = give(system)
        except Exception as error:
            answer = f"no answer: {error!r}"
        seconds = time.monotonic() - began
    problems = [f"the cart: {failure}" for failure in watch.failures[:1]]
    problems += [f"expected {expected}"] * (not re.search(expected, answer))
    problems += ["too slow"] * (seconds > most_seconds) + ["too large"] * (watch.megabytes > MOST_MEGABYTES)
    verdict = "FAIL" if problems else "pass"
    print(
        f"{verdict} {name:42} {seconds:5.1f} s {watch.megabytes:5} MB  {answer[:110]!r}",
        *problems,
        flush=True,
    )
    return not problems


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.bad_input", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the cases whose name matches")
    parser.add_argument("--bus", choices=BUSES, default="local")
    parser.add_argument("--seconds", type=float, default=MOST_SECONDS, help="the most for one case")
    options = parser.parse_args()
    # Some cases open more connections than a shell allows by default.
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    with tempfile.TemporaryDirectory() as folder, System(folder, options.bus, CONFIG) as system:
        passed = []
        for name in filter(re.compile(options.pattern).search, CASES):
            passed.append(trial(system, name, options.seconds))
            if system.processes["run"].poll() is not None:
                system.start()
        left = [f"dead letter: {letter['reason']}" for letter in system.dead_letters()]
        left += [f"left behind: {path.name}" for path in system.data_dir.rglob("*.part")]
        left += [line for line in system.log().splitlines() if "ERROR" in line]
    print(*left[:20], f"{sum(passed)} of {len(passed)} passed", sep="\n")
    return bool(left) or not all(passed)


sys.exit(main())

"""One run: work, strike, let the system come back by itself, and compare it with the ledger."""

import random
import time
from contextlib import suppress
from dataclasses import dataclass, field

import httpx

from tests.faults import checks
from tests.faults.faults import FAULTS
from tests.faults.rig import Rig
from tests.faults.workload import Workload
from tests.support.waiting import eventually

RECOVERY_SECONDS = 120
# So often, the next fault comes before the system has recovered from the last.
OVERLAP_CHANCE = 0.25
# Pools of threads and connections fill as they are needed, so a little growth is no leak.
GROWTH_ALLOWED = 12


@dataclass
class Verdict:
    problems: list[str] = field(default_factory=list)
    # Seconds from the end of each fault until the system was ready again.
    recoveries: dict[str, list[float]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    growth: dict[str, int] = field(default_factory=dict)


def soak(logs, faults, seed, leak_rounds=0, environment=None, say=print, patience=RECOVERY_SECONDS):
    chance, verdict = random.Random(seed), Verdict()
    with Rig(logs, environment) as rig, Workload(rig, seed) as workload:
        say(f"     {time.strftime('%H:%M:%S')} ready")
        workload.start()
        try:
            for number, name in enumerate(faults, 1):
                say(f"{number:4} {time.strftime('%H:%M:%S')} {name}")
                _strike(name, rig, workload, chance, verdict, overlap=chance.random() < OVERLAP_CHANCE)
            _come_to_rest(rig, workload)
            if leak_rounds:
                _look_for_leaks(leak_rounds, rig, workload, chance, verdict, say)
        except AssertionError as error:
            verdict.problems.append(f"the system did not come back: {error}")
            workload.given_up.set()
            workload.finish(RECOVERY_SECONDS)
        ledger = workload.ledger
        for check in checks.CHECKS:
            problems = _settled(check, rig, workload, patience)
            say(f"{'FAIL' if problems else 'pass'} {check.__name__} {problems[:1] or ''}")
            verdict.problems += problems
        verdict.problems += rig.crashes + ledger.complaints
        verdict.counts = {
            name: len(getattr(ledger, name))
            for name in ("orders", "steps", "objects", "damaged", "commitments", "doses")
        } | {"reports": len(workload.stress.listener.reports), "retries": ledger.retries}
    return verdict


def _strike(name, rig, workload, chance, verdict, overlap=False):
    # The devices mostly rest, which keeps a long run light, but no fault finds them resting.
    workload.hurry()
    time.sleep(chance.uniform(0, 0.8))
    FAULTS[name](rig, workload.ledger, chance)
    if overlap:
        return
    began = time.monotonic()
    _await_ready(rig)
    verdict.recoveries.setdefault(name, []).append(time.monotonic() - began)
    # Ready is not enough: devices must be served again.
    before = workload.ledger.acknowledgements.copy()

    def served():
        workload.hurry()
        return {"worklist", "archive"} <= (workload.ledger.acknowledgements - before).keys()

    eventually(served, RECOVERY_SECONDS, "an order and an object to be acknowledged")


def _await_ready(rig):
    def ready():
        rig.restart_crashed()
        with suppress(RuntimeError):
            # Each look costs a request to every service.
            return rig.system.is_ready() or time.sleep(0.2)

    eventually(ready, RECOVERY_SECONDS, "every service to be ready")


def _come_to_rest(rig, workload):
    _await_ready(rig)
    assert workload.finish(RECOVERY_SECONDS), "a device is still being refused"

    def idle():
        assert list(checks.waiting(rig.system.get("/api/queues"))) == []
        return True

    eventually(idle, RECOVERY_SECONDS)


def _look_for_leaks(rounds, rig, workload, chance, verdict, say):
    """A kill hides a leak, so the services now live through faults, and are measured at rest twice."""
    survivable = [name for name in FAULTS if name.startswith(("cut", "fill"))]

    def after(count):
        workload.start()
        for name in survivable * count:
            say(f"     {time.strftime('%H:%M:%S')} {name}")
            _strike(name, rig, workload, chance, verdict)
        _come_to_rest(rig, workload)
        return rig.resources()

    before = after(1)
    for service, now in after(rounds).items():
        for resource, count in now.items():
            growth = count - before[service][resource]
            verdict.growth[f"{service} {resource}"] = growth
            if growth > GROWTH_ALLOWED:
                verdict.problems.append(f"{service} holds {growth} more {resource} than before")


def _settled(check, rig, workload, patience):
    """Effects that follow from events may still be on their way."""
    deadline = time.monotonic() + patience
    while True:
        try:
            problems = list(check(rig, workload))
        except (AssertionError, ValueError, httpx.HTTPError) as error:
            problems = [f"{check.__name__} could not be checked: {error}"]
        if not problems or time.monotonic() > deadline:
            return problems
        time.sleep(1)

"""Run the emulators against a private system while faults strike it, and check that nothing is lost."""

import argparse
import random
import signal
import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.faults.faults import FAULTS, deal
from tests.faults.sabotage import SABOTAGES, scratch_copy
from tests.faults.soak import RECOVERY_SECONDS, soak

PROBLEMS_SHOWN = 200


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="how many (default: 200)")
    parser.add_argument(
        "--seed", type=int, default=1, help="chooses the faults, their order and their length"
    )
    parser.add_argument("--only", action="append", choices=FAULTS, metavar="FAULT", help=", ".join(FAULTS))
    parser.add_argument("--leak-rounds", type=int, default=15, help="rounds of faults that kill no service")
    parser.add_argument("--logs", type=Path, help="where to keep the logs (default: a new temporary folder)")
    parser.add_argument(
        "--sabotage", action="append", choices=SABOTAGES, help="run a broken copy, to see the harness fail"
    )
    parser.add_argument(
        "--patience", type=float, default=RECOVERY_SECONDS, help="seconds until a check fails"
    )
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    logs = options.logs or Path(tempfile.mkdtemp(prefix="cardiobus-soak-"))
    say = partial(print, flush=True)
    say(f"Seed {options.seed}; logs are in {logs}")
    faults = deal(options.only or FAULTS, options.faults, random.Random(options.seed))
    environment = scratch_copy(options.sabotage, logs / "sabotaged") if options.sabotage else None
    verdict = soak(logs, faults, options.seed, options.leak_rounds, environment, say, options.patience)

    say("\nSeconds until ready again    median  longest")
    for name, seconds in sorted(verdict.recoveries.items()):
        say(f"{name:28} {statistics.median(seconds):6.1f} {max(seconds):8.1f}")
    say("\n" + ", ".join(f"{count} {name}" for name, count in verdict.counts.items()))
    if verdict.growth:
        say("Growth: " + (", ".join(f"{name} {n:+}" for name, n in verdict.growth.items() if n) or "none"))
    for problem in verdict.problems[:PROBLEMS_SHOWN]:
        say(f"PROBLEM {problem}")
    say(f"FAIL: {len(verdict.problems)} problems" if verdict.problems else f"PASS after {len(faults)} faults")
    return bool(verdict.problems)


sys.exit(main())

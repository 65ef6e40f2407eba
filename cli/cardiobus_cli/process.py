"""The life of a serving process: start the services, wait for a signal, and drain."""

import fcntl
import gc
import logging
import os
import resource
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cardiobus import files
from cardiobus.errors import Refused
from cardiobus.runtime import faults, logs, monitor
from cardiobus.runtime.runner import Runner
from cardiobus.settings import Settings
from cardiobus.settings.loading import LiveSettings
from cardiobus_cli import wiring
from cardiobus_cli.waiting import wait_interruptibly

log = logging.getLogger(__name__)

LOCK = "lock"
# Lies in data_dir from the start of a restore to its end.
RESTORING = "restoring"


def serve(names: Sequence[str], config: Path | None) -> None:
    live_settings = LiveSettings(config)
    settings = live_settings.current()
    logs.configure(settings.log, names[0] if len(names) == 1 else "cardiobus")
    _prepare_process()
    asked_to_stop = _on_signal()
    with ExitStack() as running:
        running.enter_context(hold_data_dir(settings, alone=not settings.broker_url))
        if (settings.data_dir / RESTORING).exists():
            raise Refused(f"A restore into {settings.data_dir} did not finish. Run it again.")
        bus = wiring.open_bus(settings)
        running.callback(bus.close)
        runners = [wiring.assemble(name, live_settings, bus) for name in names]
        if settings.monitor.port:
            monitor.serve(settings.monitor.host, settings.monitor.port, runners)
        # The edges finish their callers while the services behind them still answer.
        running.callback(_all_at_once, Runner.stop, runners)
        running.callback(_all_at_once, Runner.close_ports, runners)
        for runner in runners:
            if not faults.persist(f"The start of {runner.service.name}", runner.migrate, asked_to_stop):
                return
            runner.start()
        # What was loaded at start stays for good, so the collector need not look at it again.
        gc.freeze()
        # One worklist answer makes thousands of dictionaries, none of them in a cycle.
        gc.set_threshold(20_000)
        gc.enable()
        log.info("Started %s; data is in %s", ", ".join(names), settings.data_dir)
        wait_interruptibly(asked_to_stop.wait)
        log.info("Stopping")


@contextmanager
def hold_data_dir(settings: Settings, alone: bool) -> Iterator[None]:
    """The in-process bus, and a restore, cannot share the folder with another process."""
    files.make_folder(settings.data_dir)
    with (settings.data_dir / LOCK).open("a+") as lock:
        try:
            fcntl.flock(lock, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refused(f"Another cardiobus is using {settings.data_dir}. Stop it first.") from None
        yield


def _prepare_process() -> None:
    gc.disable()
    os.umask(0o027)
    # A short answer should not wait 5 ms behind a busy thread at each hand-over.
    sys.setswitchinterval(0.001)
    # Each association has a socket and may have a file.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (65536 if most < 0 else min(most, 65536), most))


def _on_signal() -> threading.Event:
    """The same signal again ends the process at once."""
    asked = threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        threading.Thread(target=asked.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
    return asked


def _all_at_once(action: Callable[[Runner], None], runners: Sequence[Runner]) -> None:
    threads = [threading.Thread(target=action, args=(runner,)) for runner in runners]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()

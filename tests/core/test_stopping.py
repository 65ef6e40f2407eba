"""What a signal does to a serving process."""

import signal

import pytest

from tests.support.signals import signal_another_thread
from tests.support.system import System


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
def test_it_stops_whichever_thread_gets_the_signal(tmp_path, number):
    with System(tmp_path) as system:
        process = system.processes["run"]
        signal_another_thread(process, number)
        assert process.wait(60) == 0
        assert "Stopping" in system.log()

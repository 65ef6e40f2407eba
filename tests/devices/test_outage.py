"""What devices hear when the services behind the gateway cannot answer."""

import sqlite3
from contextlib import ExitStack, closing

from cardiobus_modality.exam import typed_in
from tests.devices.department import CONFIG, emulator, status_of
from tests.support.system import System
from tests.support.waiting import eventually


def test_devices_hear_a_passing_failure_while_a_service_is_away(bus, tmp_path):
    with ExitStack() as running:
        system = System(tmp_path, bus, CONFIG, separate=bus == "rabbitmq")
        running.push(system)
        system.prepare()
        cart = emulator(system, "STRESS")
        exam = cart.open_exam(typed_in())
        cart.acquire(exam)
        if bus == "rabbitmq":
            system.start("dicom-gateway", wait=False)
            eventually(lambda: status_of(cart.echo) == 0, seconds=120)
            assert status_of(cart.worklist) == 0xA700
        else:
            # In one process a service cannot be away, but its database can be held by another program.
            system.start()
            for name in ("mpps", "archive"):
                (file,) = system.data_dir.rglob(f"{name}.sqlite")
                running.enter_context(closing(sqlite3.connect(file))).execute("BEGIN IMMEDIATE")
        assert status_of(lambda: cart.start(exam)) == 0x0213
        assert status_of(lambda: cart.save(exam)) == 0xA700

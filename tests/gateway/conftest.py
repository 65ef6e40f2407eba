from contextlib import ExitStack

import pytest

from tests.gateway.rig import Rig


@pytest.fixture
def start_gateway(tmp_path):
    with ExitStack() as running:

        def start(**config):
            rig = Rig(tmp_path / "data", config)
            running.callback(rig.stop)
            return rig

        yield start


@pytest.fixture
def gateway(start_gateway):
    return start_gateway()

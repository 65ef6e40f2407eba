import warnings
from contextlib import ExitStack

import pytest

from tests.gateway.rig import Rig


@pytest.fixture(autouse=True)
def irregular_values_are_intended():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Invalid value for VR")
        yield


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

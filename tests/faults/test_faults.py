"""A short run of the fault harness. `make soak` is the long one."""

import pytest

from tests.faults.servers import INITDB, RABBITMQ
from tests.faults.soak import soak
from tests.support.backends import require

SHORT_RUN = [
    "kill archive",
    "cut broker",
    "kill worklist",
    "fill disk",
    "kill database",
    "repeat events",
    "kill dicom-gateway",
    "kill broker",
]


@pytest.mark.timeout(600)
def test_nothing_acknowledged_is_lost_and_the_system_comes_back(tmp_path):
    require(INITDB and RABBITMQ, "the fault harness starts its own servers: install Postgres and RabbitMQ")
    verdict = soak(tmp_path, SHORT_RUN, seed=1, patience=45)
    assert verdict.problems == []
    assert all(
        verdict.counts[name] for name in ("orders", "steps", "objects", "commitments", "doses", "retries")
    )

"""A short run of the fault harness. `make soak` is the long one."""

import pytest

from tests.faults.sabotage import SABOTAGES, scratch_copy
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
    verdict = soak(tmp_path, SHORT_RUN, seed=1)
    assert verdict.problems == []
    assert all(
        verdict.counts[name] for name in ("orders", "steps", "objects", "commitments", "doses", "retries")
    )


def test_every_sabotage_still_fits_the_source(tmp_path):
    scratch_copy(SABOTAGES, tmp_path)
    for edit in SABOTAGES.values():
        source = (tmp_path / edit.file).read_text()
        assert edit.broken.removesuffix(edit.honest) in source
        compile(source, edit.file, "exec")

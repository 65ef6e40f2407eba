import pytest

from tests.worklist.desk import open_desk


@pytest.fixture(scope="package", params=["local", "postgres"])
def desk(request, tmp_path_factory):
    with open_desk(tmp_path_factory.mktemp("desk"), request.param == "postgres") as opened:
        yield opened

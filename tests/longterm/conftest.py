import pytest

from tests.support.orthanc import BINARY, Orthanc
from tests.support.system import System


@pytest.fixture(scope="module")
def pacs(tmp_path_factory):
    if BINARY is None:
        pytest.skip("Orthanc is not installed")
    with Orthanc(tmp_path_factory.mktemp("orthanc")) as orthanc:
        yield orthanc


@pytest.fixture(scope="module")
def system(bus, pacs, tmp_path_factory):
    """Its own, since these tests purge and damage files, and change the settings."""
    config = {
        "devices": {"ORTHANC": {"profile": "pacs", "host": "127.0.0.1", "port": pacs.dicom_port}},
        "longterm": {
            "forward": [{"to": "ORTHANC", "modalities": ["ECG", "CT", "US", "MR"]}],
            "retry_seconds": 0.5,
            "report_wait_seconds": 5,
            "purge_check_seconds": 0.5,
        },
    }
    with System(tmp_path_factory.mktemp(bus), bus, config) as running:
        pacs.add_modality("CARDIOBUS", running.dicom_port)
        yield running
        assert running.dead_letters() == []

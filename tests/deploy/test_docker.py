"""The whole job on `docker compose up`. It needs a Docker engine."""

import subprocess

import pytest

from tests.deploy.stack import COMPOSE_FILE, add_to_starter, initialise
from tests.support.ports import free_port
from tests.support.whole_job import do_whole_job


def _engine_fault():
    for probe in (["docker", "info"], ["docker", "compose", "version"]):
        try:
            subprocess.run(probe, check=True, capture_output=True, timeout=30)
        except (OSError, subprocess.SubprocessError):
            return f"no Docker engine with compose: `{' '.join(probe)}` fails"
    return ""


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    if fault := _engine_fault():
        pytest.skip(fault)
    folder = tmp_path_factory.mktemp("compose")
    variables = initialise(folder)
    # From the host, calls come from the bridge's address, and the containers cannot call back.
    add_to_starter(folder, {"dicom": {"allow_unknown": True}, "hl7": {"allow_unknown": True}})
    ports = {edge: free_port() for edge in ("DICOM", "HL7", "HTTP")}
    variables |= {f"{edge}_PORT": f"127.0.0.1:{port}" for edge, port in ports.items()}
    variables |= {"RABBITMQ_MANAGEMENT_PORT": free_port(), "CONFIG_DIR": folder / "config"}
    (folder / ".env").write_text("".join(f"{name}={value}\n" for name, value in variables.items()))
    return folder, ports, variables["ADMIN_TOKEN"]


@pytest.fixture(scope="session")
def docker_compose_command(site):
    return f"docker compose --env-file {site[0] / '.env'}"


@pytest.fixture(scope="session")
def docker_compose_file():
    return str(COMPOSE_FILE)


@pytest.fixture(scope="session")
def docker_setup():
    return ["build", "up --wait"]


@pytest.mark.timeout(1200)
def test_the_whole_job_in_containers(site, docker_services):
    _, ports, token = site

    do_whole_job(ports["HL7"], ports["DICOM"], f"http://127.0.0.1:{ports['HTTP']}", token)

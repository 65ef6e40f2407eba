"""`cardiobus simulate` and `cardiobus demo`, as typed."""

import json
import re
import signal
import subprocess

import httpx
import pytest

from cardiobus_cli.commands.simulate import Emulator
from cardiobus_modality.catalogue import EMULATORS
from cardiobus_modality.checklist import Checklist
from cardiobus_modality.devices.maclab import MacLab
from cardiobus_modality.station import STAND_IN_TITLE, Station
from tests.devices.department import CONFIG, instances, place
from tests.support.signals import signal_another_thread
from tests.support.system import COMMAND, clean_environment

__all__ = ["CONFIG"]


def test_the_command_offers_every_emulator():
    assert list(Emulator) == list(EMULATORS)


def test_simulate_passes_each_step_with_the_configured_ports(system):
    order = place(system)
    arguments = (
        "--title",
        "STRESS",
        "--patient-id",
        order.patient.id,
        "--protocol",
        "CSO_WHO",
        "--timeout",
        60,
    )
    result = system.cli_json("simulate", "cardiosoft", *arguments)
    assert [check["outcome"] for check in result["checks"]] == ["pass"] * 6
    assert len(instances(system, order.study_uid)) == 7


def test_recorder_without_a_title_of_its_own_leaves_out_get_active_patient():
    checklist, recorder = Checklist(None), MacLab(Station(STAND_IN_TITLE, None, None, None, None))
    recorder.active_patient = lambda: pytest.fail("it was asked")
    recorder.rehearse(checklist)
    assert ("active patient", "skip") in [(check.step, check.outcome) for check in checklist.checks]


def test_simulate_examines_nobody_on_the_worklist_unless_named(system):
    order = place(system)
    assert "PASS: 3 steps passed" in system.cli("simulate", "maclink", "--title", "CART").stdout
    assert instances(system, order.study_uid) == set()
    assert system.get("/api/studies", patient_id="EMULATOR-TEST")["items"]


def test_simulate_fails_and_stores_nothing_for_a_patient_who_is_not_offered(system):
    result = system.cli("simulate", "maclink", "--title", "CART", "--patient-id", "NOBODY", check=False)
    assert result.returncode == 1
    assert "patient NOBODY is not offered" in result.stdout
    assert system.get("/api/studies", patient_id="NOBODY")["items"] == []


@pytest.mark.parametrize(
    "wrong",
    [("--title", "A" * 17), ("--store-server", "PACS"), ("--charset", "Klingon"), ("--protocol", "X")],
)
def test_simulate_names_a_wrong_option(wrong, tmp_path):
    result = subprocess.run([*COMMAND, "simulate", "cardiosoft", *wrong], capture_output=True, cwd=tmp_path)
    assert result.returncode == 2
    assert wrong[0].encode() in result.stderr


def test_the_demo_passes_stays_up_and_ignores_the_sites_settings(tmp_path):
    site = tmp_path / "site"
    with subprocess.Popen(
        [*COMMAND, "demo", "--keep", "--json", "--folder", tmp_path / "demo"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=clean_environment(CARDIOBUS_DATA_DIR=str(site)),
    ) as demo:
        try:
            url = next((found[0] for line in demo.stderr if (found := re.search(r"http://\S+", line))), None)
            ready = url and httpx.get(f"{url}/readyz", trust_env=False).is_success
            password = next((line for line in demo.stderr if line.startswith("Password")), None)
            # The last line, after which it only waits.
            next((line for line in demo.stderr if line.startswith("Ctrl-C")), None)
            signal_another_thread(demo, signal.SIGTERM)
            result = json.loads(demo.communicate(timeout=60)[0])
        finally:
            demo.terminate()
    assert [check for check in result["checks"] if check["outcome"] != "pass"] == []
    assert (ready, bool(password), demo.returncode, site.exists()) == (True, True, 0, False)
    with pytest.raises(httpx.ConnectError):
        httpx.get(url, trust_env=False)


def test_the_demo_refuses_a_folder_in_use(tmp_path):
    (tmp_path / "cardiobus.toml").write_text("# a site's own")
    result = subprocess.run([*COMMAND, "demo", "--folder", tmp_path], capture_output=True, text=True)
    assert (result.returncode, "is not empty" in result.stderr) == (1, True)
    assert (tmp_path / "cardiobus.toml").read_text() == "# a site's own"

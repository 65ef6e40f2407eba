import json
from datetime import UTC, datetime, timedelta

import trustme

from tests.support.ports import free_port
from tests.support.samples import run_tool
from tests.support.system import System
from tests.support.waiting import eventually


def findings(system):
    result = system.cli("doctor", "--json", check=False)
    found = {each["subject"]: each for each in json.loads(result.stdout)}
    assert result.returncode == any(each["verdict"] == "fault" for each in found.values())
    assert all(each["fix"] for each in found.values() if each["verdict"] != "ok")
    return found


def stopped(folder, config):
    system = System(folder, config=config)
    system.prepare()
    return system


def test_a_healthy_system_has_no_fault(system):
    found = findings(system)

    subjects = ("configuration", "disk", "database", "broker", "services")
    assert [subject for subject in subjects if found[subject]["verdict"] == "fault"] == []


def test_each_device_is_echoed_and_refused_callers_are_named(tmp_path):
    port = free_port()
    devices = {
        "CARDIOBUS": {"host": "127.0.0.1", "port": port},
        "MOVED": {"host": "127.0.0.2"},
        "OFF": {"host": "127.0.0.1", "port": free_port()},
    }
    with System(tmp_path, config={"dicom": {"port": port}, "devices": devices}) as system:
        run_tool("echoscu", "-aet", "MOVED", "-aec", system.ae_title, system.host, port, check=False)
        eventually(lambda: system.get("/api/callers")["refused"])
        found = findings(system)

    assert "Refused from 127.0.0.1" in found["caller MOVED"]["seen"]
    assert "setup-link" in found["users"]["fix"]
    assert found["device CARDIOBUS"]["seen"] == "It answers C-ECHO"
    assert found["device OFF"]["verdict"] == "fault"


def test_absent_servers_are_named_without_their_passwords(tmp_path):
    place = f"someone:hunter2@127.0.0.1:{free_port()}/x"
    found = findings(
        stopped(tmp_path, {"database_url": f"postgresql://{place}", "broker_url": f"amqp://{place}"})
    )

    assert [found[subject]["verdict"] for subject in ("database", "broker", "services")] == ["fault"] * 3
    assert "hunter2" not in str(found)


def test_certificates_that_have_run_out_or_soon_will_or_are_missing(tmp_path):
    authority, now = trustme.CA(), datetime.now(UTC)
    config = {"dicom": {"tls": {"certificate": "absent.pem"}}}
    for section, days in (("http", -1), ("hl7", 10)):
        issued = authority.issue_cert("localhost", not_after=now + timedelta(days=days))
        issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{section}.pem")
        config[section] = {"tls": {"certificate": f"{section}.pem"}}

    found = findings(stopped(tmp_path, config))

    assert "expired on" in found["http.tls"]["seen"]
    assert (found["hl7.tls"]["verdict"], found["dicom.tls"]["verdict"]) == ("warning", "fault")
    assert "absent.pem" in found["dicom.tls"]["seen"]


def test_a_wrong_key_is_the_only_finding(tmp_path):
    [finding] = findings(stopped(tmp_path, {"dicom": {"prot": 104}})).values()

    assert "dicom.prot" in finding["seen"]

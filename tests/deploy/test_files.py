"""What can be checked of the deployment without a Docker engine."""

import re
import stat
import subprocess
import sys
from pathlib import Path

import yaml

from cardiobus.messages.routing import SERVICES
from cardiobus.settings.loading import load
from tests.deploy.stack import COMPOSE_FILE, ROOT, compose_services, initialise
from tests.support.samples import run_tool


def check(program, *arguments):
    result = subprocess.run(
        [Path(sys.executable).with_name(program), *arguments], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_compose_file_meets_the_compose_schema():
    check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE_FILE)


def test_the_dockerfile_passes_hadolint():
    check("hadolint", ROOT / "deploy" / "Dockerfile")


def test_one_command_writes_secrets_once_and_a_starter_configuration(tmp_path):
    (other := tmp_path / "other").mkdir()
    secrets = initialise(tmp_path)

    assert initialise(tmp_path) == secrets
    assert len({*secrets.values(), *initialise(other).values()}) == 6
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600
    assert load(tmp_path / "config" / "cardiobus.toml").timezone


def test_the_starters_examples_are_valid_once_uncommented(tmp_path):
    starter = (ROOT / "deploy" / "cardiobus.toml").read_text()
    (file := tmp_path / "cardiobus.toml").write_text(re.sub(r"^# (?=\[|\w+ = )", "", starter, flags=re.M))

    assert set(load(file).devices) == {"CART1", "XRAY1"}


def test_no_secret_has_a_default_and_the_urls_use_them(tmp_path):
    secrets = initialise(tmp_path)
    services = compose_services(secrets)
    postgres, rabbitmq = (services[name]["environment"] for name in ("postgres", "rabbitmq"))

    assert not [name for name in secrets if f"{name}:-" in COMPOSE_FILE.read_text()]
    assert services["archive"]["environment"]["CARDIOBUS_DATABASE_URL"] == (
        "postgresql://{POSTGRES_USER}:{POSTGRES_PASSWORD}@postgres:5432/{POSTGRES_DB}".format(**postgres)
    )
    assert services["archive"]["environment"]["CARDIOBUS_BROKER_URL"] == (
        "amqp://{RABBITMQ_DEFAULT_USER}:{RABBITMQ_DEFAULT_PASS}@rabbitmq:5672/{RABBITMQ_DEFAULT_VHOST}"
    ).format(**rabbitmq)


def test_every_service_can_be_scaled_is_watched_and_comes_back(tmp_path):
    services = compose_services(initialise(tmp_path))

    assert set(services) == {*SERVICES, "proxy", "postgres", "rabbitmq"}
    assert all(each["healthcheck"] and each["restart"] == "unless-stopped" for each in services.values())
    assert not [name for name in SERVICES if {"ports", "container_name"} & services[name].keys()]
    assert services["rabbitmq"]["ports"] == ["127.0.0.1:15672:15672"]


def test_alerts_use_only_metrics_that_exist(system):
    [group] = yaml.safe_load((ROOT / "deploy" / "alerts.yml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"cardiobus_\w+", rule["expr"])}

    assert used - set(re.findall(r"cardiobus_\w+", system.http.get("/metrics").text)) == set()


def test_alerts_fire_for_faults_and_only_for_them():
    run_tool("promtool", "check", "config", ROOT / "deploy" / "prometheus.yml")
    run_tool("promtool", "test", "rules", Path(__file__).with_name("alert_cases.yml"))

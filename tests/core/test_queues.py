"""The queues as an operator inspects them."""

import json

import httpx

from tests.support.waiting import eventually


def test_health_routes_are_open_and_the_api_is_not(system):
    with httpx.Client(base_url=system.url, trust_env=False) as stranger:
        assert stranger.get("/healthz").status_code == 200
        assert stranger.get("/readyz").json()["ready"]
        assert 'cardiobus_service_up{service="archive"} 1.0' in stranger.get("/metrics").text
        assert stranger.get("/api/queues").status_code == 401


def test_queues_shows_depth_and_consumers(system):
    queues = {queue["name"]: queue for queue in system.cli_json("queues")["queues"]}

    assert queues["cardiobus.worklist.events"]["consumers"] == 1
    assert queues["cardiobus.archive.requests"]["consumers"] == 1
    assert "cardiobus.dead-letters" in system.cli("queues").stdout


def test_the_stream_is_read_without_being_consumed(system):
    system.http.post("/api/queues/dead-letters/no-such-letter/replay")
    eventually(lambda: system.events("OperationRecorded", details={"dead_letter": "no-such-letter"}))

    first, second = (system.cli("queues", "tail", "--offset", 0, "-n", 1, "--json").stdout for _ in range(2))

    assert first == second
    assert json.loads(first)["message"]["correlation_id"]
    assert (
        "/api/queues/dead-letters/{letter_id}/replay refused 404"
        in system.cli("queues", "tail", "-n", 200).stdout
    )


def test_replaying_an_unknown_letter_fails_with_the_reason(system):
    result = system.cli("queues", "replay", "nothing", check=False)

    assert result.returncode == 1
    assert "no dead letter nothing" in result.stderr

"""TLS to Postgres and RabbitMQ, on servers of this test's own that take nothing else."""

import json
import shutil
import tempfile
from pathlib import Path

import pytest
import trustme

from tests.faults import servers
from tests.support.backends import require
from tests.support.system import System
from tests.support.whole_job import do_whole_job


@pytest.fixture(scope="module")
def secured():
    require(servers.INITDB and servers.RABBITMQ, "the Postgres and RabbitMQ programs are not installed")
    # Not pytest's folder, which is closed to the user that Postgres runs as.
    with tempfile.TemporaryDirectory(prefix="cardiobus-tls-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        authority, key = trustme.CA(), folder / "server.pem"
        authority.cert_pem.write_to_path(folder / "ca.pem")
        trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(key)
        postgres = servers.Postgres(folder / "postgres", folder / "postgres.log")
        key.chmod(0o600)
        shutil.chown(key, (folder / "postgres").stat().st_uid)
        (folder / "postgres" / "data" / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 trust\n")
        postgres.command += ["-l", "-c", f"ssl_cert_file={key}", "-c", f"ssl_key_file={key}"]
        rabbitmq = servers.RabbitMq(folder / "rabbitmq", folder / "rabbitmq.log")
        (folder / "rabbitmq" / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nlisteners.ssl.1 = 127.0.0.1:{rabbitmq.port}\n"
            f"ssl_options.certfile = {key}\nssl_options.keyfile = {key}\nssl_options.verify = verify_none\n"
        )

        def urls(ca):
            return {
                "database_url": f"{postgres.url()}?sslmode=verify-full&sslrootcert={folder / ca}",
                "broker_url": f"{rabbitmq.url().replace('amqp:', 'amqps:')}?cafile={folder / ca}",
            }

        try:
            postgres.start()
            rabbitmq.start()
            postgres.await_ready(postgres.ready)
            rabbitmq.await_ready(rabbitmq.ready)
            yield urls
        finally:
            for server in (postgres, rabbitmq, rabbitmq.mapper):
                server.kill()


def test_the_whole_job_over_tls_with_the_settings_for_a_cluster(secured, tmp_path):
    with System(tmp_path, config=secured("ca.pem") | {"queues": {"replicate_requests": True}}) as system:
        do_whole_job(system.hl7_port, system.dicom_port, system.url, system.token)


def test_servers_signed_by_another_authority_are_not_used(secured, tmp_path):
    system = System(tmp_path, config=secured("other-ca.pem"))
    system.prepare()

    found = {each["subject"]: each for each in json.loads(system.cli("doctor", "--json", check=False).stdout)}

    assert "certificate verify failed" in found["database"]["seen"]
    assert "certificate verify failed" in found["broker"]["seen"]

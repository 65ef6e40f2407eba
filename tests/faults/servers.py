"""A RabbitMQ and a Postgres of the harness's own, which it may kill. The machine's are never touched."""

import contextlib
import os
import pwd
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import psutil
import psycopg

from tests.support.ports import free_port

RABBITMQ = shutil.which("rabbitmq-server", path="/usr/lib/rabbitmq/bin" + os.pathsep + os.environ["PATH"])
_POSTGRES_FOLDERS = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
INITDB = shutil.which("initdb", path=os.pathsep.join([*_POSTGRES_FOLDERS, os.environ["PATH"]]))
START_SECONDS = 180


def listens(port):
    try:
        socket.create_connection(("127.0.0.1", port), timeout=1).close()
    except OSError:
        return False
    return True


class Child:
    """A process that we started and can start again, with its output in one log."""

    def __init__(self, command, log, **options):
        self.command = [str(part) for part in command]
        self.log = log
        self.options = options
        self.process = None

    def start(self):
        with self.log.open("ab") as output:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **self.options
            )

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def kill(self):
        """SIGKILL for it and all that it started, with no time to tidy up."""
        if not self.running:
            return
        family = [psutil.Process(self.process.pid)]
        # Stopped first, so that it starts nothing new between the listing and the kill.
        family[0].send_signal(signal.SIGSTOP)
        family += family[0].children(recursive=True)
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()
        psutil.wait_procs(family[1:], timeout=2)

    def await_ready(self, ready):
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            if not self.running or time.monotonic() > deadline:
                raise RuntimeError(f"{self.command[0]} did not start:\n{self.log.read_text()[-2000:]}")
            time.sleep(0.1)


class Postgres(Child):
    def __init__(self, folder, log):
        self.port = free_port()
        folder.mkdir()
        # Postgres refuses to run as root.
        owner = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        options = {"cwd": folder} | ({"user": owner.pw_uid, "group": owner.pw_gid} if owner else {})
        if owner:
            os.chown(folder, owner.pw_uid, owner.pw_gid)
        initdb = [INITDB, "-D", folder / "data", "-U", "cardiobus", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run([*initdb, "--locale=C"], check=True, capture_output=True, **options)
        command = [Path(INITDB).resolve().with_name("postgres"), "-D", folder / "data", "-p", self.port]
        super().__init__([*command, "-h", "127.0.0.1", "-k", "", "-N", "200"], log, **options)

    def url(self, port=None):
        return f"postgresql://cardiobus@127.0.0.1:{port or self.port}/postgres"

    def ready(self):
        try:
            psycopg.connect(self.url(), connect_timeout=2).close()
        except psycopg.OperationalError:
            return False
        return True


class RabbitMq(Child):
    """With its own port mapper, cookie and node name, so it cannot meet another node."""

    def __init__(self, folder, log):
        self.port, mapper_port = free_port(), free_port()
        folder.mkdir()
        (folder / "rabbitmq.conf").write_text(f"listeners.tcp.1 = 127.0.0.1:{self.port}\n")
        (folder / "plugins").write_text("[].\n")
        (folder / "environment").touch()
        self.mapper = Child(["epmd", "-address", "127.0.0.1", "-port", mapper_port], log)
        self.mapper.start()
        environment = {
            "PATH": os.environ["PATH"],
            "LANG": "C.UTF-8",
            "HOME": folder,
            "ERL_EPMD_PORT": mapper_port,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": f"faults{self.port}@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_CONF_ENV_FILE": folder / "environment",
            "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
            "RABBITMQ_ADVANCED_CONFIG_FILE": folder / "advanced.config",
            "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
            "RABBITMQ_MNESIA_BASE": folder / "data",
            "RABBITMQ_LOG_BASE": folder / "log",
            "RABBITMQ_LOGS": "-",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+sbwt none +sbwtdcpu none +sbwtdio none"
            " -kernel inet_dist_use_interface {127,0,0,1}",
        }
        super().__init__(
            [RABBITMQ], log, cwd=folder, env={key: str(each) for key, each in environment.items()}
        )

    def url(self, port=None):
        return f"amqp://guest:guest@127.0.0.1:{port or self.port}/"

    def ready(self):
        return listens(self.port)

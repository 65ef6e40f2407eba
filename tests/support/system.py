"""cardiobus as its users run it: real processes, with their own ports, folder, vhost and database."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import httpx
import tomli_w

from cardiobus.messages.routing import SERVICES
from tests.support import backends
from tests.support.ports import free_port
from tests.support.waiting import eventually

BUSES = ("local", "rabbitmq")
COMMAND = (sys.executable, "-m", "cardiobus_cli")
TOKEN = "a-token-for-tests-only"
HOST = "127.0.0.1"


def merged(base, changes):
    """Tables merge, and None removes a key."""
    result = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if nested else value
    return {key: value for key, value in result.items() if value is not None}


def clean_environment(**more):
    # Without cached bytecode, each of the many processes would compile the source anew.
    unwanted = ("CARDIOBUS_", "PYTHONDONTWRITEBYTECODE")
    return {name: value for name, value in os.environ.items() if not name.startswith(unwanted)} | more


class System:
    """Use it in a `with` block, which starts it and waits until it is ready.

    `bus` is "local" (SQLite) or "rabbitmq" (with Postgres). It is one `cardiobus run`, or with
    `separate=True` one `cardiobus serve` a service. `config` is laid over the defaults.
    """

    host = HOST
    ae_title = "CARDIOBUS"
    token = TOKEN

    def __init__(self, folder, bus="local", config=None, *, separate=False):
        self.folder, self.bus_name, self.separate = Path(folder), bus, separate
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = self.folder / "data"
        self.config_file = self.folder / "cardiobus.toml"
        self.config = merged(
            {
                "data_dir": str(self.data_dir),
                "timezone": "Europe/Berlin",
                "dicom": {"port": free_port()},
                "hl7": {"port": free_port()},
                "http": {"port": free_port(), "token": TOKEN},
                "log": {"level": "debug", "format": "text"},
            },
            config or {},
        )
        self.dicom_port, self.hl7_port, self.http_port = (
            self.config[k]["port"] for k in ("dicom", "hl7", "http")
        )
        self.url = f"http://{HOST}:{self.http_port}"
        self.http = httpx.Client(
            base_url=self.url, headers={"Authorization": f"Bearer {TOKEN}"}, timeout=60, trust_env=False
        )
        self.processes = {}
        self._cleanup = ExitStack()

    def __enter__(self):
        with self._cleanup as cleanup:
            self.prepare()
            self.start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def prepare(self):
        """Make the vhost, the database and the configuration file, and start nothing."""
        if self.bus_name == "rabbitmq":
            for key, own in (("broker_url", backends.own_vhost), ("database_url", backends.own_database)):
                if key not in self.config:
                    self.config[key] = self._cleanup.enter_context(own())
        self._cleanup.callback(self.http.close)
        self._cleanup.callback(self.kill)
        self.configure({})

    def configure(self, changes):
        """Rewrite the configuration file. Running services follow within a second."""
        self.config = merged(self.config, changes)
        draft = self.config_file.with_suffix(".draft")
        draft.write_text(tomli_w.dumps(self.config), encoding="utf-8")
        draft.replace(self.config_file)

    def start(self, *names, wait=True):
        """The whole system, or the named services of a separate one. `worklist#2` is a second instance."""
        for name in names or (SERVICES if self.separate else ["run"]):
            self.launch(name)
        if wait:
            self.await_ready()

    def launch(self, name, **environment):
        arguments = ["run"] if name == "run" else ["serve", name.partition("#")[0]]
        self._spawn(
            name, [*COMMAND, "--config", self.config_file, *arguments], clean_environment(**environment)
        )

    def _spawn(self, name, command, environment):
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.folder, env=environment
            )

    def stop(self, *names, how=signal.SIGTERM):
        """The named processes, or all. Returns their exit codes."""
        stopping = [self.processes.pop(name) for name in names or list(self.processes)]
        for process in stopping:
            process.send_signal(how)
        try:
            return [process.wait(90) for process in stopping]
        finally:
            # One that hangs must not outlive its test.
            for process in stopping:
                process.kill()

    def kill(self, *names):
        self.stop(*names, how=signal.SIGKILL)

    def restart(self, how=signal.SIGTERM):
        self.stop(how=how)
        self.start()

    def is_ready(self):
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise RuntimeError(f"{name} ended with {process.returncode}:\n{self.log()[-4000:]}")
        return self.succeeds("/readyz")

    def succeeds(self, url):
        try:
            return self.http.get(url).is_success
        except httpx.TransportError:
            return False

    def await_ready(self):
        try:
            eventually(self.is_ready, seconds=150)
        except AssertionError as error:
            raise RuntimeError(f"Not ready:\n{self.log()[-4000:]}") from error

    def log(self):
        return "".join(file.read_text(errors="replace") for file in sorted(self.folder.glob("*.log")))

    def cli(self, *arguments, check=True, input=None):
        """Run `cardiobus ARGUMENTS` against this system."""
        result = subprocess.run(
            [*COMMAND, "--config", self.config_file, *map(str, arguments)],
            input=input or "",
            capture_output=True,
            text=True,
            timeout=200,
            env=clean_environment(),
        )
        assert not (check and result.returncode), result.stdout + result.stderr
        return result

    def cli_json(self, *arguments):
        return json.loads(self.cli(*arguments, "--json").stdout)

    def get(self, path, **parameters):
        """The JSON of a GET that must succeed."""
        response = self.http.get(path, params=parameters or None)
        assert response.is_success, f"{response.status_code} {response.text}"
        return response.json()

    def events(self, kind, **wanted):
        """The bodies of the stream's events of that type and with those fields, so far."""
        offset = self._streamed[-1]["offset"] + 1 if self._streamed else 0
        self._streamed.extend(self.get("/api/queues/stream", offset=offset, limit=1000)["items"])
        bodies = [entry["message"]["body"] for entry in self._streamed if entry["message"]["type"] == kind]
        return [body for body in bodies if all(body.get(name) == value for name, value in wanted.items())]

    @cached_property
    def _streamed(self):
        return []

    def dead_letters(self):
        return self.get("/api/queues")["dead_letters"]

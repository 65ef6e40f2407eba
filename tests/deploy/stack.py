"""The compose file's services as local processes, behind a real HAProxy with the shipped configuration.

Commands, environments and health checks are the file's own. Only what a container network would give is
replaced: each instance gets a loopback address, a small name server stands in for Docker's, and the
ports, folders, database and vhost are this test's.
"""

import re
import socketserver
import struct
import subprocess
import sys
import threading
import tomllib
from ipaddress import ip_address
from pathlib import Path

import tomli_w
import yaml

from cardiobus.messages.routing import SERVICES
from tests.support.ports import free_port
from tests.support.samples import tool
from tests.support.system import COMMAND, System, clean_environment, merged
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
COMPOSE_FILE = ROOT / "docker-compose.yml"


def initialise(folder):
    """Run the one command, and give the secrets that it wrote."""
    subprocess.run(["sh", ROOT / "deploy" / "init.sh", folder], check=True, capture_output=True)
    return dict(line.split("=") for line in (folder / ".env").read_text().splitlines())


def add_to_starter(folder, config):
    file = folder / "config" / "cardiobus.toml"
    file.write_text(tomli_w.dumps(merged(tomllib.loads(file.read_text()), config)))


def compose_services(variables):
    def value(match):
        name, kind, rest = match.groups()
        return variables[name] if kind == "?" else variables.get(name, rest)

    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, COMPOSE_FILE.read_text()))["services"]


class NameServer(socketserver.UDPServer):
    def __init__(self, addresses):
        super().__init__(("127.0.0.1", 0), None)
        self.addresses = addresses
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def finish_request(self, request, caller):
        query, port = request
        name_end = query.index(0, 12)
        is_a_query = query[name_end + 1 : name_end + 3] == b"\0\1"
        found = self.addresses.get(query[13:name_end].decode(), []) if is_a_query else []
        header = query[:2] + struct.pack("!5H", 0x8180, 1, len(found), 0, 0)
        records = [struct.pack("!3HIH", 0xC00C, 1, 1, 600, 4) + ip_address(each).packed for each in found]
        port.sendto(header + query[12 : name_end + 5] + b"".join(records), caller)


class Proxied(System):
    """A system whose three ports are HAProxy's."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.monitor_port, self.health_port = free_port(), free_port()

    def start_proxy(self, addresses_by_service):
        names = self._cleanup.enter_context(NameServer(addresses_by_service))
        self._cleanup.callback(names.shutdown)
        environment = self._ports("_") | {
            "BIND": self.host,
            "DNS": f"127.0.0.1:{names.server_address[1]}",
            "MONITOR_PORT": str(self.monitor_port),
            "HEALTH_PORT": str(self.health_port),
        }
        self._spawn("proxy", [tool("haproxy"), "-db", "-f", ROOT / "deploy" / "haproxy.cfg"], environment)

    def proxy_is_healthy(self):
        return self.succeeds(f"http://127.0.0.1:{self.health_port}/healthz")

    def _ports(self, joint):
        return {
            f"{edge.upper()}{joint}PORT": str(self.config[edge]["port"]) for edge in ("dicom", "hl7", "http")
        }


class Stack(Proxied):
    def __init__(self, folder, site, instances=2):
        super().__init__(folder, "rabbitmq", separate=True)
        secrets = initialise(self.folder)
        add_to_starter(self.folder, site)
        self.services = compose_services(secrets)
        self.token = secrets["ADMIN_TOKEN"]
        self.http.headers["Authorization"] = f"Bearer {self.token}"
        self.instances = [f"{name}#{number}" for number in range(1, instances + 1) for name in SERVICES]
        self.address = {name: f"127.0.1.{number}" for number, name in enumerate(self.instances, 1)}

    def start(self, *names, wait=True):
        for name in names or self.instances:
            self._spawn(name, [*COMMAND, *self._service(name)["command"]], self._environment(name))
        for name in names or self.instances:
            eventually(lambda name=name: self._is_healthy(name), seconds=150, what=f"{name} to be healthy")
        if "proxy" not in self.processes:
            self.start_proxy({name: self._addresses_of(name) for name in SERVICES})
        eventually(self._proxy_sees_every_edge, seconds=60)

    def passes_health_check(self, name):
        kind, program, *arguments = self._service(name)["healthcheck"]["test"]
        assert (kind, program) == ("CMD", "python")
        command = [sys.executable, *arguments]
        return not subprocess.run(command, env=self._environment(name), capture_output=True).returncode

    def proxy_passes_health_check(self):
        command = [
            part.replace("8404", str(self.health_port))
            for part in self.services["proxy"]["healthcheck"]["test"]
        ]
        return not subprocess.run(command[1:], capture_output=True).returncode

    def metrics(self, name):
        return self.http.get(f"http://{self.address[name]}:{self.monitor_port}/metrics").text

    def proxy_sessions(self, edge):
        """For each instance that is up, how many connections the proxy has given it."""
        rows = [
            line.split(",")
            for line in self.http.get(f"http://127.0.0.1:{self.health_port}/stats;csv").text.splitlines()
        ]
        return [
            int(row[7])
            for row in rows
            if row[0] == edge and row[1].startswith("instance") and row[17] == "UP"
        ]

    def _is_healthy(self, name):
        assert self.processes[name].poll() is None, self.log()
        return self.succeeds(f"http://{self.address[name]}:{self.monitor_port}/readyz")

    def _proxy_sees_every_edge(self):
        return self.proxy_is_healthy() and all(
            len(self.proxy_sessions(edge)) == len(self.instances) // len(SERVICES)
            for edge in ("dicom", "hl7", "http")
        )

    def _addresses_of(self, service):
        return [address for name, address in self.address.items() if name.startswith(f"{service}#")]

    def _service(self, name):
        return self.services[name.partition("#")[0]]

    def _environment(self, name):
        local = {
            "0.0.0.0": self.address[name],
            '["proxy"]': '["127.0.0.1"]',
            "9100": str(self.monitor_port),
            "/data": str(self.data_dir),
            "/etc/cardiobus/cardiobus.toml": str(self.folder / "config" / "cardiobus.toml"),
        }
        given = {key: local.get(value, value) for key, value in self._service(name)["environment"].items()}
        own = {f"CARDIOBUS_{key.upper()}": self.config[key] for key in ("database_url", "broker_url")}
        assert own.keys() <= given.keys()
        ports = {f"CARDIOBUS_{key}": port for key, port in self._ports("__").items()}
        return clean_environment(**given | own | ports)

"""cardiobus as nine processes on servers of its own, with a cable that can be cut on every connection."""

import contextlib
import shutil
import tempfile
from pathlib import Path

import psutil

from cardiobus.messages.routing import SERVICES
from cardiobus_modality.hospital import Inbox
from tests.faults.cable import Cable
from tests.faults.disk import Disk
from tests.faults.servers import Postgres, RabbitMq
from tests.support.ports import free_port
from tests.support.system import HOST, System


class Rig:
    """`logs` keeps every process's output; `environment` is added to each service's."""

    def __init__(self, logs, environment=None):
        self.logs = Path(logs).absolute()
        self.environment = environment or {}
        self.cart_port = free_port()
        # Services that ended without being killed.
        self.crashes = []

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            self.logs.mkdir(parents=True, exist_ok=True)
            # Not under `logs`: Postgres runs as another user, who must be able to reach its folder.
            scratch = Path(tempfile.mkdtemp(prefix="cardiobus-faults-"))
            cleanup.callback(shutil.rmtree, scratch)
            scratch.chmod(0o711)
            self._start_servers(scratch, cleanup)
            self.disk = Disk(scratch / "data")
            cleanup.callback(self.disk.close)
            self.inbox = cleanup.enter_context(Inbox(free_port()))
            self.cables = {
                "broker": Cable(self.broker.port),
                "database": Cable(self.database.port),
                "reports": Cable(self.cart_port),
                "results": Cable(self.inbox.port),
            }
            self.system = System(self.logs, "rabbitmq", self._config(), separate=True)
            self.cables |= {"dicom": Cable(self.system.dicom_port), "hl7": Cable(self.system.hl7_port)}
            for cable in self.cables.values():
                cleanup.callback(cable.close)
            cleanup.push(self.system)
            self.system.prepare()
            for name in SERVICES:
                self.launch(name)
            self.system.await_ready()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def launch(self, name):
        self.system.launch(name, **self.environment)

    def restart_crashed(self):
        """As a container's restart policy would, but it counts against the system."""
        for name, process in list(self.system.processes.items()):
            if process.poll() is not None:
                self.crashes.append(f"{name} ended by itself with {process.returncode}")
                self.launch(name)

    def resources(self):
        """Threads and open descriptors of each service."""
        running = {name: psutil.Process(process.pid) for name, process in self.system.processes.items()}
        return {
            name: {"threads": each.num_threads(), "descriptors": each.num_fds()}
            for name, each in running.items()
        }

    def _start_servers(self, scratch, cleanup):
        self.broker = RabbitMq(scratch / "rabbitmq", self.logs / "rabbitmq.txt")
        cleanup.callback(self.broker.mapper.kill)
        cleanup.callback(self.broker.kill)
        self.broker.start()
        self.database = Postgres(scratch / "postgres", self.logs / "postgres.txt")
        cleanup.callback(self.database.kill)
        self.database.start()
        for server in (self.database, self.broker):
            server.await_ready(server.ready)

    def _config(self):
        return {
            "data_dir": str(self.disk.folder),
            "broker_url": self.broker.url(self.cables["broker"].port),
            "database_url": self.database.url(self.cables["database"].port),
            "commit": {"wait_seconds": 2},
            "hl7": {"receivers": {"hospital": {"host": HOST, "port": self.cables["results"].port}}},
            "devices": {
                "CART": {"profile": "maclink"},
                "STRESS": {"profile": "cardiosoft", "host": HOST, "port": self.cables["reports"].port},
                "XRAY": {"profile": "ge-xray"},
            },
        }

"""A private Orthanc on loopback, as an independent peer."""

import json
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import httpx
import pytest

BINARY = shutil.which("Orthanc", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
WORKLIST_PLUGIN = Path("/usr/share/orthanc/plugins/libModalityWorklists.so")

needs_orthanc = pytest.mark.skipif(BINARY is None, reason="Orthanc is not installed")


def _two_free_ports():
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
        return one.getsockname()[1], two.getsockname()[1]


class Orthanc:
    """`modalities` maps the titles it knows to their loopback ports; `options` are Orthanc's own."""

    def __init__(self, folder, modalities=None, ae_title="ORTHANC", **options):
        self.folder = Path(folder)
        self.ae_title = ae_title
        self.modalities = dict(modalities or {})
        self.options = options
        self.dicom_port, self.http_port = _two_free_ports()
        self.worklist_dir = self.folder / "worklists"
        self.worklist_dir.mkdir(parents=True, exist_ok=True)
        # Orthanc closes an idle connection after a second, maybe just as it is used again.
        limits = httpx.Limits(max_keepalive_connections=0)
        url = f"http://127.0.0.1:{self.http_port}"
        self.http = httpx.Client(base_url=url, timeout=30, trust_env=False, limits=limits)
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.http.close()

    def start(self):
        configuration = self.folder / "orthanc.json"
        configuration.write_text(json.dumps(self._configuration()))
        log = self.folder / "orthanc.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [BINARY, configuration], stdout=output, stderr=output, env=os.environ | {"TCP_NODELAY": "1"}
            )
        deadline = time.monotonic() + 60
        while not self._answers():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"Orthanc did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.05)

    def stop(self):
        """Stop it; `start` brings it back on the same ports with the same data."""
        if self.process is not None:
            self.process.terminate()
            try:
                self.process.wait(15)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()
            self.process = None

    def add_modality(self, title, port):
        self.modalities[title] = port
        self.http.put(f"/modalities/{title}", json=[title, "127.0.0.1", port]).raise_for_status()

    def instance_uids(self):
        return {each["MainDicomTags"]["SOPInstanceUID"] for each in self.http.get("/instances?expand").json()}

    def _answers(self):
        try:
            return self.http.get("/system").is_success
        except httpx.TransportError:
            return False

    def _configuration(self):
        return {
            "StorageDirectory": str(self.folder / "storage"),
            "IndexDirectory": str(self.folder / "storage"),
            "HttpPort": self.http_port,
            "DicomPort": self.dicom_port,
            "DicomAet": self.ae_title,
            "RemoteAccessAllowed": False,
            "DicomModalities": {title: [title, "127.0.0.1", port] for title, port in self.modalities.items()},
            "Plugins": [str(WORKLIST_PLUGIN)] if WORKLIST_PLUGIN.exists() else [],
            "Worklists": {"Enable": True, "Database": str(self.worklist_dir)},
        } | self.options

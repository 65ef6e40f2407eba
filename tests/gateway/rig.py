"""The gateway alone, on real sockets, with the other services played by the test.

That makes a slow, absent or refusing service a matter of one line. `test_on_both_buses` has the real ones.
"""

from types import SimpleNamespace

from cardiobus.errors import Unavailable
from cardiobus.messages.archive import InstanceAccepted, StoreInstance
from cardiobus.messages.commitments import ClaimedReports, ClaimReports
from cardiobus.messages.operations import OperationRecorded
from cardiobus.messages.parties import PatientKey
from cardiobus.service import Service
from cardiobus.settings import Settings
from cardiobus_dicom_gateway.service import build
from tests.support.ports import free_port
from tests.support.system import HOST, merged
from tests.support.waiting import eventually

PATIENT = PatientKey(id="P1", issuer="HOSP")


class Rig:
    host = HOST

    def __init__(self, folder, config):
        self.data_dir = folder
        self.dicom_port = free_port()
        self.config = {"data_dir": str(folder), "dicom": {"port": self.dicom_port, "drain_seconds": 0}}
        self.configure(config)
        # By type of request: a reply, an exception, or a function of the request.
        self.replies = {
            StoreInstance: InstanceAccepted(patient=PATIENT, study_instance_uid="1.2.3"),
            ClaimReports: ClaimedReports(reports=[], waiting=0),
        }
        self.requests, self.events = [], []
        live = SimpleNamespace(current=lambda: self.settings)
        bus = SimpleNamespace(request=lambda request: self._begin(request)(), begin=self._begin)
        self.service = Service("dicom-gateway", live, bus)
        self.service.publish = self.events.append
        build(self.service)
        [self.server] = self.service.listeners
        self.server.start()

    def configure(self, changes):
        self.config = merged(self.config, changes)
        self.settings = Settings.model_validate(self.config)

    def stop(self):
        if self.server.is_up():
            self.server.stop()

    def ask(self, request):
        """As another service would ask the gateway."""
        return self.service.routes[type(request).__name__].handler(request, None)

    def asked(self, kind):
        return [request for request in self.requests if isinstance(request, kind)]

    def records(self, action):
        return [each for each in self.events if isinstance(each, OperationRecorded) and each.action == action]

    def record(self, action):
        return eventually(lambda: self.records(action), what=f"a record of {action}")[-1]

    def files(self):
        return sorted(path for path in (self.data_dir / "objects").rglob("*") if path.is_file())

    def _begin(self, request):
        self.requests.append(request)
        return lambda: self._answer(request)

    def _answer(self, request):
        reply = self.replies.get(type(request), Unavailable(f"The {request.service} service is away"))
        if isinstance(reply, Exception):
            raise reply
        return reply(request) if callable(reply) else reply

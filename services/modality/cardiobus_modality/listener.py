"""A device's own port: it answers echoes, and takes commitment reports and start notifications."""

import threading
from dataclasses import dataclass
from typing import cast

from pydicom import Dataset
from pydicom.uid import UID
from pynetdicom import evt
from pynetdicom.dimse_primitives import N_EVENT_REPORT
from pynetdicom.events import Event

from cardiobus_modality.checklist import Failed
from cardiobus_modality.dialect import Dialect
from cardiobus_modality.link import NOTIFICATION, SUCCESS, VERIFICATION, send_without_delay
from cardiobus_modality.station import Station

STEP_IN_PROGRESS = 1


@dataclass(frozen=True)
class Report:
    transaction_uid: str
    committed: frozenset[str]
    # The failure reason of each instance that was not committed.
    failed: dict[str, int]
    calling_title: str
    role_proposed: bool


@dataclass(frozen=True)
class Notification:
    step_uid: str
    event_type: int
    role_proposed: bool


class Listener:
    """Takes one association at a time, as the devices do."""

    def __init__(self, station: Station, dialect: Dialect, sop_class: UID, port: int) -> None:
        self.reports: list[Report] = []
        self.notifications: list[Notification] = []
        self._taken = 0
        self._arrived = threading.Condition()
        entity = dialect.entity(station.title, station.timeout)
        entity.maximum_associations = 1
        entity.add_supported_context(VERIFICATION, list(dialect.syntaxes))
        entity.add_supported_context(sop_class, list(dialect.syntaxes), scu_role=False, scp_role=True)
        try:
            server = entity.start_server(
                (station.listen_host, port),
                block=False,
                evt_handlers=[(evt.EVT_N_EVENT_REPORT, self._take), (evt.EVT_CONN_OPEN, send_without_delay)],
            )
        except OSError as error:
            raise Failed(f"cannot listen on {station.listen_host}:{port}: {error.strerror}") from error
        assert server is not None
        self._server = server
        self.port = int(server.server_address[1])

    def close(self) -> None:
        # An association cut now would make the server send its last report again.
        for association in self._server.active_associations:
            association.join(2)
        self._server.ae.shutdown()

    def await_report(self, transaction_uid: str, seconds: float) -> Report:
        def matching() -> Report | None:
            return next((each for each in self.reports if each.transaction_uid == transaction_uid), None)

        with self._arrived:
            report = self._arrived.wait_for(matching, seconds)
        if report is None:
            raise Failed(f"no report came to port {self.port} in {seconds:g} s; {_ADDRESS_HINT}")
        return report

    def await_notification(self, seconds: float) -> Notification:
        """The next one that has not been returned yet."""
        with self._arrived:
            if not self._arrived.wait_for(lambda: len(self.notifications) > self._taken, seconds):
                raise Failed(f"no notification came to port {self.port} in {seconds:g} s; {_ADDRESS_HINT}")
            self._taken += 1
            return self.notifications[self._taken - 1]

    def _take(self, event: Event) -> tuple[int, None]:
        sop_class = event.context.abstract_syntax
        role = event.assoc.requestor.role_selection.get(sop_class)
        proposed = bool(role and role.scp_role)
        with self._arrived:
            if sop_class == NOTIFICATION:
                uid = str(cast(N_EVENT_REPORT, event.request).AffectedSOPInstanceUID)
                self.notifications.append(Notification(uid, event.event_type or 0, proposed))
            else:
                self.reports.append(
                    _report(event.event_information, event.assoc.requestor.ae_title, proposed)
                )
            self._arrived.notify_all()
        return SUCCESS, None


_ADDRESS_HINT = "does the server have this device's host and port?"


def _report(information: Dataset, calling_title: str, role_proposed: bool) -> Report:
    return Report(
        str(information.get("TransactionUID", "")),
        frozenset(
            str(item.ReferencedSOPInstanceUID) for item in information.get("ReferencedSOPSequence", [])
        ),
        {
            str(item.ReferencedSOPInstanceUID): int(item.get("FailureReason") or 0)
            for item in information.get("FailedSOPSequence", [])
        },
        calling_title,
        role_proposed,
    )

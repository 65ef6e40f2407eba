"""C-MOVE (PS3.4 C.4.2) and C-GET (PS3.4 C.4.3)."""

import contextlib
import contextvars
import logging
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

from cardiobus.dicom.attributes import Attributes, build, text, texts
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.archive import Instance, LocateInstances
from cardiobus.messages.longterm import RecallInstances
from cardiobus_dicom_gateway import statuses
from cardiobus_dicom_gateway.classes import PATIENT_ROOT
from cardiobus_dicom_gateway.inbound.exchange import Answer, Exchange
from cardiobus_dicom_gateway.outbound.storing import store_all
from cardiobus_dicom_gateway.sending import send_instance
from cardiobus_dicom_gateway.statuses import Status

log = logging.getLogger(__name__)

UNIQUE_KEYS = {
    "PATIENT": "PatientID",
    "STUDY": "StudyInstanceUID",
    "SERIES": "SeriesInstanceUID",
    "IMAGE": "SOPInstanceUID",
}
# While purged objects are recalled, a pending response this often keeps the caller from giving up.
KEEP_ALIVE_SECONDS = 2.0
# In explicit VR a list of UIDs has a 16-bit length.
LONGEST_UID_LIST = 0xFFFE

Results = Generator[tuple[Instance, int], None, None]


@dataclass
class Tally:
    remaining: int
    completed: int = 0
    warned: int = 0
    failed: list[str] = field(default_factory=list)
    comment: str = ""

    def count(self, instance: Instance, status: int) -> None:
        self.remaining -= 1
        if status == Status.SUCCESS:
            self.completed += 1
        elif statuses.is_warning(status):
            self.warned += 1
        else:
            self.failed.append(instance.sop_instance_uid)
            if status == Status.SOP_CLASS_NOT_SUPPORTED:
                self.comment = "The receiver takes no context that an object can be sent in"

    def elements(self, *, with_remaining: bool) -> dict[str, Any]:
        counts = {"completed": self.completed, "failed": len(self.failed), "warned": self.warned}
        return counts | {"remaining": self.remaining} if with_remaining else counts

    @property
    def status(self) -> Status:
        if self.remaining:
            return Status.CANCELLED
        if self.failed and not (self.completed or self.warned):
            return Status.UNABLE_TO_PERFORM_SUBOPERATIONS
        return Status.SUBOPERATIONS_FAILED_OR_WARNED if self.failed or self.warned else Status.SUCCESS


def move(exchange: Exchange) -> Answer:
    identifier = exchange.identifier()
    command, settings = exchange.message.command, exchange.service.settings
    exchange.operation.details["destination"] = title = command.move_destination or ""
    destination = settings.devices.get(title)
    if not (destination and destination.host and destination.port):
        raise Refused(f"No device {title} with a host and port", status=Status.MOVE_DESTINATION_UNKNOWN)
    tally, instances = _gather(exchange, identifier)
    originator = (exchange.caller.ae_title, command.message_id or 0)
    results = store_all(settings, title, instances, exchange.caller.called_title, originator)
    return _follow(exchange, tally, instances, results)


def get(exchange: Exchange) -> Answer:
    tally, instances = _gather(exchange, exchange.identifier())
    settings, association = exchange.service.settings, exchange.association
    results = ((instance, send_instance(settings, association, instance)) for instance in instances)
    return _follow(exchange, tally, instances, results)


def _gather(exchange: Exchange, identifier: Attributes) -> tuple[Tally, list[Instance]]:
    """The objects that can be sent; those that are purged and did not come back count as failed."""
    _check_level(identifier, exchange.message.context.abstract_syntax in PATIENT_ROOT)
    found = exchange.ask(LocateInstances(identifier=identifier)).items
    exchange.operation.details["matches"] = len(found)
    exchange.operation.concerns(found)
    tally = Tally(remaining=len(found))
    purged = [instance.sop_instance_uid for instance in found if not instance.online]
    recalled = _recall(exchange, purged, tally) if purged else {}
    if exchange.association.is_cancelled():
        return tally, []
    ready = []
    for instance in (recalled.get(each.sop_instance_uid, each) for each in found):
        if instance.online:
            ready.append(instance)
        else:
            tally.count(instance, Status.OUT_OF_RESOURCES)
            tally.comment = "An object could not be recalled from long-term storage"
    return tally, ready


def _check_level(identifier: Attributes, is_patient_root: bool) -> None:
    """A retrieve must name what it wants; an empty key would otherwise send the whole archive."""
    level = text(identifier, "QueryRetrieveLevel").upper()
    if level not in UNIQUE_KEYS or (level == "PATIENT" and not is_patient_root):
        raise Refused("Query/Retrieve Level is missing or unknown", status=Status.DOES_NOT_MATCH_SOP_CLASS)
    if not any(value.strip("*") for value in texts(identifier, UNIQUE_KEYS[level])):
        raise Refused(f"{UNIQUE_KEYS[level]} must have a value", status=Status.DOES_NOT_MATCH_SOP_CLASS)


def _recall(exchange: Exchange, uids: list[str], tally: Tally) -> dict[str, Instance]:
    waiter = ThreadPoolExecutor(1, "dicom-recall")
    request = RecallInstances(sop_instance_uids=uids)
    recall = waiter.submit(contextvars.copy_context().run, lambda: exchange.ask(request))
    waiter.shutdown(wait=False)
    while not wait([recall], KEEP_ALIVE_SECONDS).done:
        if exchange.association.is_cancelled():
            return {}
        _report_progress(exchange, tally)
    try:
        return {instance.sop_instance_uid: instance for instance in recall.result().items}
    except (Refused, Unavailable) as error:
        log.warning("Recall failed: %s", error if isinstance(error, Unavailable) else error.cause)
        return {}


def _follow(exchange: Exchange, tally: Tally, instances: list[Instance], results: Results) -> Answer:
    unsent = {instance.sop_instance_uid: instance for instance in instances}
    try:
        with contextlib.closing(results):
            for instance, status in results:
                unsent.pop(instance.sop_instance_uid, None)
                tally.count(instance, status)
                if exchange.association.is_cancelled() and tally.remaining:
                    break
                _report_progress(exchange, tally)
    except Unavailable as error:
        tally.comment = str(error)
        for instance in unsent.values():
            tally.count(instance, Status.OUT_OF_RESOURCES)
    exchange.response_elements = tally.elements(with_remaining=tally.status is Status.CANCELLED)
    exchange.operation.details |= exchange.response_elements
    if tally.status is Status.SUCCESS:
        return Answer()
    return Answer(tally.status, tally.comment, build(FailedSOPInstanceUIDList=_fitting(tally.failed)))


def _report_progress(exchange: Exchange, tally: Tally) -> None:
    pending = exchange.message.command.response(Status.PENDING, **tally.elements(with_remaining=True))
    exchange.association.send(exchange.message.context, pending)


def _fitting(uids: list[str]) -> list[str]:
    room = LONGEST_UID_LIST
    return [uid for uid in uids if (room := room - len(uid) - 1) >= 0]

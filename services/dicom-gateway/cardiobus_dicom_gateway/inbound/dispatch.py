"""Which request goes to which handler. Whatever the handler does, the request is answered and recorded."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from cardiobus.correlation import correlated
from cardiobus.dicom import codec
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.operations import Outcome
from cardiobus.messages.parties import Caller
from cardiobus.service import Service
from cardiobus.settings.devices import DicomService
from cardiobus_dicom_gateway import statuses
from cardiobus_dicom_gateway.classes import SopClass, is_storage, service_of
from cardiobus_dicom_gateway.inbound import commitment, finding, retrieval, steps, storage
from cardiobus_dicom_gateway.inbound.exchange import Answer, Exchange
from cardiobus_dicom_gateway.operations import Operation
from cardiobus_dicom_gateway.statuses import Status
from cardiobus_dicom_gateway.wire.association import Association, Incoming, TooLarge
from cardiobus_dicom_gateway.wire.commands import Verb
from cardiobus_dicom_gateway.wire.errors import AssociationEnded, ProtocolError

log = logging.getLogger(__name__)

# Few senders read a response before they have sent everything, so this much past a limit is sat through.
PATIENCE_BYTES = 64 * 1024 * 1024


class Route(NamedTuple):
    action: str
    handler: Callable[[Exchange], Answer]


def _echo(exchange: Exchange) -> Answer:
    return Answer()


def _unknown(exchange: Exchange) -> Answer:
    raise Refused("This SOP class has no such operation", status=Status.UNRECOGNISED_OPERATION)


ECHO = Route("echo", _echo)
STORE = Route("store", storage.store)
UNKNOWN = Route("unknown", _unknown)
ROUTES: dict[tuple[str, int], Route] = {
    (SopClass.WORKLIST, Verb.C_FIND): Route("worklist", finding.find_worklist),
    (SopClass.MPPS, Verb.N_CREATE): Route("mpps-create", steps.create_step),
    (SopClass.MPPS, Verb.N_SET): Route("mpps-set", steps.set_step),
    (SopClass.COMMITMENT, Verb.N_ACTION): Route("commit", commitment.request_commitment),
    (SopClass.COMMITMENT, Verb.N_EVENT_REPORT): Route("commit-report", commitment.take_report),
    (SopClass.PATIENT_FIND, Verb.C_FIND): Route("query", finding.find_in_archive),
    (SopClass.STUDY_FIND, Verb.C_FIND): Route("query", finding.find_in_archive),
    (SopClass.PATIENT_MOVE, Verb.C_MOVE): Route("move", retrieval.move),
    (SopClass.STUDY_MOVE, Verb.C_MOVE): Route("move", retrieval.move),
    (SopClass.PATIENT_GET, Verb.C_GET): Route("get", retrieval.get),
    (SopClass.STUDY_GET, Verb.C_GET): Route("get", retrieval.get),
}


def serve(
    service: Service,
    association: Association,
    caller: Caller,
    allowed: frozenset[DicomService],
    message: Incoming,
) -> None:
    """Raises AssociationEnded where nothing more can be exchanged."""
    route = _route(message)
    exchange = Exchange(service, association, caller, message, Operation(route.action, caller))
    with correlated():
        try:
            answer, error = _attempt(exchange, route, allowed)
            to_come = 0 if isinstance(error, TooLarge) else service.settings.dicom.max_object_bytes
            is_whole = message.skip(to_come + PATIENCE_BYTES)
        except AssociationEnded as end:
            exchange.operation.record(service, Outcome.FAILED, reason=str(end))
            raise
        # Recorded first: nothing that a device was told is missing from the trail.
        exchange.operation.record(service, _outcome(answer, error), answer.status, answer.comment)
    response = message.command.response(answer.status, answer.comment, **exchange.response_elements)
    encoded = None if answer.dataset is None else codec.encode(answer.dataset, exchange.transfer_syntax)
    association.send(message.context, response, encoded)
    if not is_whole:
        raise ProtocolError("a dataset went on far past its limit")


def _route(message: Incoming) -> Route:
    sop_class, verb = message.context.abstract_syntax, message.command.field
    if verb == Verb.C_ECHO:
        return ECHO
    if verb == Verb.C_STORE and is_storage(sop_class):
        return STORE
    return ROUTES.get((sop_class, verb), UNKNOWN)


def _attempt(
    exchange: Exchange, route: Route, allowed: frozenset[DicomService]
) -> tuple[Answer, Exception | None]:
    try:
        # Negotiation is not enough: settings change, and the storage contexts of a C-GET run one way only.
        needed = service_of(exchange.message.context.abstract_syntax)
        if route is not ECHO and needed and needed not in allowed:
            raise Refused(f"This caller may not use the {needed} service", Cause.FORBIDDEN)
        return route.handler(exchange), None
    except AssociationEnded:
        raise
    except Exception as error:
        if not isinstance(error, Refused | Unavailable | TooLarge):
            log.exception("Serving %s failed", route.action)
        return Answer(*statuses.of_failure(exchange.message.command.field, error)), error


def _outcome(answer: Answer, error: Exception | None) -> Outcome:
    if isinstance(error, Refused | TooLarge):
        return Outcome.REFUSED
    is_success = answer.status in (Status.SUCCESS, Status.CANCELLED)
    return Outcome.SUCCESS if is_success else Outcome.FAILED

"""Answering a request: open it, run its handler in a unit of work, and turn what happens into an answer."""

import logging
import time

import sqlalchemy as sa
from pydantic import ValidationError

from cardiobus import clock, correlation
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.base import Done, Model
from cardiobus.messages.envelope import Envelope
from cardiobus.runtime import faults, metrics
from cardiobus.service import Service

log = logging.getLogger(__name__)

_ATTEMPTS = 3
_DEADLOCK = "40P01"


def respond(service: Service, content: bytes) -> bytes | None:
    try:
        request = Envelope.decode(content)
    except ValidationError:
        log.warning("Dropped a request that is not a message")
        return None
    kind = request.type if request.type in service.routes else "unknown"
    if request.deadline and request.deadline < clock.now():
        metrics.MESSAGES.labels(service.name, kind, "expired").inc()
        return None
    started = time.perf_counter()
    with correlation.correlated(request.correlation_id):
        try:
            answer, outcome = Envelope.of(_handle(service, request)).encode(), "done"
        except Exception as error:
            failure = faults.failure_of(error, kind)
            answer, outcome = Envelope.of(failure).encode(), str(failure.cause or "unavailable")
    metrics.MESSAGES.labels(service.name, kind, outcome).inc()
    metrics.SECONDS.labels(service.name, kind).observe(time.perf_counter() - started)
    return answer


def _handle(service: Service, request: Envelope) -> Model:
    if not (route := service.routes.get(request.type)):
        raise Unavailable(f"This release of {service.name} does not know {request.type}")
    try:
        message = request.open(route.message)
    except ValidationError as error:
        raise Refused(f"Malformed {request.type}: {error}") from None
    attempt = 1
    while True:
        try:
            with service.work(route.read_only) as work:
                work.message_id = request.id
                return route.handler(message, work) or Done()
        except (Unavailable, sa.exc.IntegrityError) as error:
            if attempt == _ATTEMPTS or not _worth_repeating(error):
                raise
            attempt += 1


def _worth_repeating(error: Exception) -> bool:
    """Another instance won a race, or a pooled connection died while it was idle."""
    cause = error.__cause__
    return isinstance(error, sa.exc.IntegrityError) or (
        isinstance(cause, sa.exc.DBAPIError)
        and (cause.connection_invalidated or getattr(cause.orig, "sqlstate", "") == _DEADLOCK)
    )

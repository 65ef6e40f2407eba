"""The life of one inbound connection: PROXY header, TLS, admission, requests, release."""

import contextlib
import logging
import socket
import ssl
import time
from collections.abc import Iterator

from pynetdicom.pdu_primitives import A_ASSOCIATE

from cardiobus import addresses, proxy
from cardiobus.messages.operations import DeviceConnected, Outcome
from cardiobus.messages.parties import Caller
from cardiobus.service import Service
from cardiobus.settings.devices import DicomService
from cardiobus.tls import in_words
from cardiobus_dicom_gateway import admission, classes, metrics
from cardiobus_dicom_gateway.admission import Capacity, NotAdmitted
from cardiobus_dicom_gateway.inbound import dispatch, get_contexts
from cardiobus_dicom_gateway.inbound.courier import Courier
from cardiobus_dicom_gateway.operations import Operation
from cardiobus_dicom_gateway.wire import negotiation
from cardiobus_dicom_gateway.wire.association import Association
from cardiobus_dicom_gateway.wire.commands import Verb
from cardiobus_dicom_gateway.wire.errors import AssociationEnded, ConnectionLost, ReleaseRequested, TimedOut
from cardiobus_dicom_gateway.wire.negotiation import Proposal, Rejection
from cardiobus_dicom_gateway.wire.stream import Stream
from cardiobus_dicom_gateway.wire.upper_layer import UpperLayer

log = logging.getLogger(__name__)

# How often an idle association looks at its limits and at whether the gateway is stopping.
TICK_SECONDS = 1.0
# While draining, a device that pauses for longer than this is not in the middle of its work.
DRAINING_IDLE_SECONDS = 5.0


class Session:
    def __init__(self, service: Service, capacity: Capacity, connection: socket.socket, port: int) -> None:
        self._service = service
        self._capacity = capacity
        self._connection = connection
        self._port = port
        self._caller = Caller(ae_title="")
        self.is_admitted = False
        self.is_draining = False

    def run(self, tls: ssl.SSLContext | None) -> None:
        limits = self._service.settings.dicom
        if not self._greet(tls):
            self._connection.close()
            return
        stream = Stream(self._connection, limits.stall_seconds)
        layer = UpperLayer(stream, is_requestor=False, max_pdu=limits.max_pdu_bytes)
        try:
            stream.begin_message(limits.negotiation_seconds)
            self._associate(layer, layer.receive_negotiation())
        except ReleaseRequested:
            layer.confirm_release()
        except AssociationEnded as end:
            if self._caller.ae_title:
                log.info(
                    "Association with %r at %s ended: %s", self._caller.ae_title, self._caller.address, end
                )
            elif not isinstance(end, ConnectionLost):
                self._record_refusal(f"No association request: {end}")
        finally:
            layer.close()

    def hang_up(self) -> None:
        """From another thread: make every wait on the connection end at once."""
        with contextlib.suppress(OSError):
            # The plain socket's method, since the TLS one would change state under the reading thread.
            socket.socket.shutdown(self._connection, socket.SHUT_RDWR)

    def _greet(self, tls: ssl.SSLContext | None) -> bool:
        """Whether there is a caller to talk to. A health check that connects and hangs up is none."""
        settings = self._service.settings.dicom
        self._connection.settimeout(settings.negotiation_seconds)
        try:
            self._caller = Caller(ae_title="", address=addresses.plain(self._connection.getpeername()[0]))
            if not self._connection.recv(1, socket.MSG_PEEK):
                return False
            address = proxy.caller_address(self._connection, settings.trusted_proxies)
            self._caller = Caller(ae_title="", address=address)
            if tls:
                secured = tls.wrap_socket(self._connection, server_side=True, do_handshake_on_connect=False)
                self._connection = secured
                secured.do_handshake()
        except proxy.BadProxyHeader as error:
            self._record_refusal(f"No association request: {error}")
        except TimeoutError:
            self._record_refusal(f"No association request within {settings.negotiation_seconds:g} s")
        except OSError as error:
            if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError):
                self._record_refusal(f"TLS failed: {in_words(error)}")
        else:
            return True
        return False

    def _associate(self, layer: UpperLayer, request: A_ASSOCIATE) -> None:
        titles = {"ae_title": request.calling_ae_title, "called_title": request.called_ae_title}
        self._caller = self._caller.model_copy(update=titles)
        settings = self._service.settings
        try:
            if request.application_context_name != negotiation.APPLICATION_CONTEXT:
                raise NotAdmitted(Rejection.APPLICATION_CONTEXT_NOT_SUPPORTED, "Unknown application context")
            allowed = admission.admit(settings, self._caller, self._port)
            self._capacity.take(settings, self._caller.ae_title)
        except NotAdmitted as refusal:
            negotiation.reject(layer, refusal.rejection)
            self._record_refusal(refusal.reason, refusal.remedy)
            return
        with self._holding_place():
            plain = self._better_uncompressed(request) if DicomService.RETRIEVE in allowed else {}
            association = negotiation.accept(
                layer, request, lambda each: plain.get(each) or classes.choose_syntax(each, allowed)
            )
            self._explain_if_useless(request, association, allowed)
            if self._caller.ae_title in settings.devices:
                self._service.publish(DeviceConnected(caller=self._caller))
            with contextlib.closing(Courier(self._service, association, self._caller)) as courier:
                self._converse(association, courier)

    def _better_uncompressed(self, request: A_ASSOCIATE) -> dict[Proposal, str]:
        proposed = request.presentation_context_definition_list
        if not any(str(context.abstract_syntax) in classes.GET for context in proposed):
            return {}
        device = self._service.settings.device(self._caller.ae_title)
        return get_contexts.better_uncompressed(self._service, device, negotiation.proposals_of(request))

    @contextlib.contextmanager
    def _holding_place(self) -> Iterator[None]:
        """The place is free before the release is confirmed, so the device can come straight back."""
        self.is_admitted = True
        try:
            with metrics.ASSOCIATIONS.track_inprogress():
                yield
        finally:
            self._capacity.give_back(self._caller.ae_title)

    def _converse(self, association: Association, courier: Courier) -> None:
        idle_since = time.monotonic()
        while True:
            patience = self._service.settings.dicom.idle_seconds
            if self.is_draining:
                patience = min(patience, DRAINING_IDLE_SECONDS)
            remaining = idle_since + patience - time.monotonic()
            if message := association.receive(min(TICK_SECONDS, remaining, courier.seconds_until_due)):
                dispatch.serve(self._service, association, self._caller, self._allowed_now(), message)
                if message.command.field == Verb.N_ACTION:
                    courier.expect()
                idle_since = time.monotonic()
            elif remaining <= 0:
                raise TimedOut(f"it was idle for {patience:g} s")
            if not message or courier.is_delivering:
                courier.use_pause()

    def _allowed_now(self) -> frozenset[DicomService]:
        """A device that is taken out of the configuration loses its rights on open associations too."""
        try:
            return admission.admit(self._service.settings, self._caller, self._port)
        except NotAdmitted:
            return frozenset()

    def _explain_if_useless(
        self, request: A_ASSOCIATE, association: Association, allowed: frozenset[DicomService]
    ) -> None:
        """Devices propose more than they use, so declined contexts matter only if nothing else is left."""
        if any(classes.service_of(context.abstract_syntax) for context in association.contexts.values()):
            return
        proposed = [str(each.abstract_syntax or "") for each in request.presentation_context_definition_list]
        wanted = {service for uid in proposed if (service := classes.service_of(uid))} - allowed
        if wanted:
            remedy = admission.remedy_for_services(self._service.settings, self._caller, self._port, wanted)
            self._record_refusal(f"It may not use: {', '.join(sorted(wanted))}", remedy)
        elif not association.contexts:
            self._record_refusal(f"We accept nothing that it proposed: {', '.join(proposed[:3])}")

    def _record_refusal(self, reason: str, remedy: str = "") -> None:
        log.info("Refusing %r: %s", self._caller.ae_title, reason)
        details = {"port": self._port} | ({"remedy": remedy} if remedy else {})
        Operation("associate", self._caller, details=details).record(
            self._service, Outcome.REFUSED, reason=reason
        )

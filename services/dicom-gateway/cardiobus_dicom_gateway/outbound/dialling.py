"""Opening an association to a configured device."""

import contextlib
import socket
import ssl
from collections.abc import Iterator, Sequence

from cardiobus import tls
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.settings import Settings
from cardiobus_dicom_gateway.wire import negotiation
from cardiobus_dicom_gateway.wire.association import Association
from cardiobus_dicom_gateway.wire.errors import AssociationEnded
from cardiobus_dicom_gateway.wire.negotiation import Proposal
from cardiobus_dicom_gateway.wire.stream import Stream
from cardiobus_dicom_gateway.wire.upper_layer import UpperLayer


@contextlib.contextmanager
def dial(
    settings: Settings, title: str, proposals: Sequence[Proposal], calling_title: str = ""
) -> Iterator[Association]:
    """An association that is released after the block. Whatever goes wrong on it is `Unavailable`.

    That includes a rejection: it lasts only until somebody configures the peer, and nothing may be dropped.
    """
    limits = settings.dicom
    stream = Stream(_connect(settings, title), limits.stall_seconds)
    layer = UpperLayer(stream, is_requestor=True, max_pdu=limits.max_pdu_bytes)
    try:
        calling_title = calling_title or limits.ae_title
        association = negotiation.request(layer, calling_title, title, proposals, limits.negotiation_seconds)
        try:
            yield association
        except (Refused, Unavailable, GeneratorExit):
            _release(layer, limits.negotiation_seconds)
            raise
        _release(layer, limits.negotiation_seconds)
    except AssociationEnded as end:
        raise Unavailable(f"{title}: {end}") from end
    finally:
        layer.close()


def _release(layer: UpperLayer, seconds: float) -> None:
    # The peer has answered; a sloppy goodbye must not make us send everything again.
    with contextlib.suppress(AssociationEnded):
        layer.release(seconds)


def _connect(settings: Settings, title: str) -> socket.socket:
    device = settings.devices.get(title)
    if not (device and device.host and device.port):
        raise Refused(f"{title} is not a configured device with a host and a port", Cause.NOT_FOUND)
    context = _client_context(settings) if device.tls else None
    try:
        connection = socket.create_connection((device.host, device.port), settings.dicom.negotiation_seconds)
        return context.wrap_socket(connection, server_hostname=device.host) if context else connection
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Unavailable(f"Cannot reach {title} at {device.host}:{device.port}: {cause}") from error


def _client_context(settings: Settings) -> ssl.SSLContext:
    try:
        return tls.client_context(settings.dicom.client_tls or settings.dicom.tls)
    except Refused as refusal:
        raise Unavailable(refusal.reason) from None

"""The DICOM port."""

import struct
from functools import partial

from pynetdicom.sop_class import ModalityPerformedProcedureStep as MPPS
from pynetdicom.sop_class import ModalityWorklistInformationFind as WORKLIST

from tests.bad_input import objects, senders
from tests.bad_input.objects import DEFLATED, INSTANCE_UID, OBJECTS, PLAIN
from tests.gateway.peers import (
    ABORT,
    ECG,
    P_DATA,
    RawPeer,
    association_request,
    command,
    fragment,
    pdu,
    store_command,
)

FIND = command(0x0020, has_dataset=True, AffectedSOPClassUID=WORKLIST)
CREATE = command(0x0140, has_dataset=True, AffectedSOPClassUID=MPPS, AffectedSOPInstanceUID=INSTANCE_UID)
STORE = store_command(INSTANCE_UID)
_FRAGMENT_BYTES = 500_000
# A busy machine may need longer to judge a large object than a device waits.
_IF_BUSY = "|^A700 .*within 3.5 s"


def _ending(peer):
    kind = peer.read()[0]
    return {ABORT: "abort", None: "closed"}.get(kind, f"a PDU of type {kind}")


def instead_of_a_request(data, system):
    with RawPeer(system, data) as peer:
        return _ending(peer)


def within_an_association(data, system):
    with RawPeer(system).associated(sop_class=ECG) as peer:
        peer.socket.sendall(data)
        return _ending(peer)


def request(sop_class, first, syntax, make, system):
    data = make()
    with RawPeer(system).associated(sop_class=sop_class, syntax=syntax) as peer:
        peer.send(first)
        for start in range(0, len(data), _FRAGMENT_BYTES):
            end = start + _FRAGMENT_BYTES
            peer.send(fragment(data[start:end], last=end >= len(data)))
        response = peer.response()
        return f"{response.Status:04X} {response.get('ErrorComment', '')}"


def dripping(system):
    with RawPeer(system).associated(sop_class=ECG) as peer:
        peer.send(STORE)
        senders.drip(peer.socket, pdu(P_DATA, fragment(b"ab", last=False)))
        return _ending(peer)


def crowd(system):
    with senders.crowd(system.dicom_port, 600, association_request()[:30]) as connections:
        return senders.heard(connections[-1])


_find, _create = partial(request, WORKLIST, FIND), partial(request, MPPS, CREATE)
CASES = {
    "not DICOM": (partial(instead_of_a_request, b"GET / HTTP/1.1\r\n\r\n"), "abort"),
    "request of 4 GB": (partial(instead_of_a_request, b"\x01\x00\xff\xff\xff\xff"), "abort"),
    "cut request": (partial(instead_of_a_request, association_request()[:40]), "closed"),
    "PDU of 4 GB": (partial(within_an_association, struct.pack(">BxL", P_DATA, 2**32 - 1)), "abort"),
    "cut PDU": (partial(within_an_association, pdu(P_DATA, STORE + fragment(bytes(999)))[:-9]), "abort"),
    "query nested 40,000 deep": (partial(_find, PLAIN, lambda: objects.nested(40_000)), "^C000 .*nest"),
    "query of 50 MB": (partial(_find, PLAIN, lambda: bytes(50 << 20)), "^A700 .*limit"),
    "query that inflates to 500 MB": (partial(_find, DEFLATED, lambda: objects.bomb(b"", 500)), "^C000 "),
    "step of 50 MB": (partial(_create, PLAIN, lambda: bytes(50 << 20)), "^0213 .*limit"),
    "step that inflates to 2 GB": (partial(_create, DEFLATED, lambda: objects.bomb(b"", 2000)), "^01"),
    "step of 490,000 items": (partial(_create, PLAIN, lambda: objects.empty_items(490_000)), "^0[12]"),
    **{
        f"object {name}": (partial(request, ECG, STORE, syntax, make), f"^C000 .*({cause}){_IF_BUSY}")
        for name, (syntax, make, cause) in OBJECTS.items()
    },
    "dripping sender": (dripping, "abort"),
    "600 stalled callers": (crowd, "closed"),
}

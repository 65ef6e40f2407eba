"""One association opened by an emulator, on stock pynetdicom: it shares no network code with the gateway."""

import copy
import socket
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pydicom import Dataset, FileMetaDataset
from pydicom.uid import UID
from pynetdicom import build_role, evt
from pynetdicom.association import Association
from pynetdicom.events import Event
from pynetdicom.pdu_primitives import A_ASSOCIATE
from pynetdicom.presentation import PresentationContext
from pynetdicom.sop_class import (  # type: ignore[attr-defined]
    ModalityPerformedProcedureStep,
    ModalityPerformedProcedureStepNotification,
    ModalityWorklistInformationFind,
    StorageCommitmentPushModel,
    StorageCommitmentPushModelInstance,
    Verification,
)

from cardiobus_modality.checklist import Failed
from cardiobus_modality.dialect import Dialect
from cardiobus_modality.station import Peer, Station

VERIFICATION: UID = Verification
WORKLIST: UID = ModalityWorklistInformationFind
MPPS: UID = ModalityPerformedProcedureStep
NOTIFICATION: UID = ModalityPerformedProcedureStepNotification
COMMITMENT: UID = StorageCommitmentPushModel

SUCCESS = 0x0000
CANCELLED = 0xFE00
PENDING = (0xFF00, 0xFF01)
STORED_WITH_WARNING = (0xB000, 0xB006, 0xB007)
REQUEST_COMMITMENT = 1
FIND_MESSAGE_ID = 1


@dataclass(frozen=True)
class Answers:
    items: list[Dataset]
    # The device stopped taking items at its limit.
    cut_short: bool = False


class Link:
    def __init__(self, association: Association, peer: Peer) -> None:
        self._association = association
        self._peer = peer

    def echo(self) -> None:
        self._context(VERIFICATION)
        self._expect("C-ECHO", self._association.send_c_echo())

    def find(self, query: Dataset, limit: int | None = None, cancel: bool = False) -> Answers:
        """Items past `limit` are dropped; with `cancel` the server is also asked to stop there."""
        context = self._context(WORKLIST)
        items: list[Dataset] = []
        cancelled = False
        for status, item in self._association.send_c_find(query, WORKLIST, msg_id=FIND_MESSAGE_ID):
            if status.get("Status") not in PENDING:
                self._expect("C-FIND", status, also=(CANCELLED,) if cancelled else ())
                break
            if item is None:
                raise Failed("a worklist answer could not be decoded")
            items.append(item)
            if cancel and len(items) == limit:
                self._association.send_c_cancel(FIND_MESSAGE_ID, context.context_id)
                cancelled = True
        return Answers(items[:limit], cancelled or (limit is not None and len(items) > limit))

    def create_step(self, uid: str, attributes: Dataset) -> None:
        self._context(MPPS)
        self._expect("N-CREATE", self._association.send_n_create(attributes, MPPS, uid)[0])

    def set_step(self, uid: str, attributes: Dataset) -> None:
        self._context(MPPS)
        self._expect("N-SET", self._association.send_n_set(attributes, MPPS, uid)[0])

    def store(self, instance: Dataset) -> None:
        syntax = self._context(instance.SOPClassUID).transfer_syntax[0]
        status = self._association.send_c_store(_in_syntax(instance, syntax))
        self._expect("C-STORE", status, also=STORED_WITH_WARNING)

    def request_commitment(self, request: Dataset) -> None:
        self._context(COMMITMENT)
        status, _ = self._association.send_n_action(
            request, REQUEST_COMMITMENT, COMMITMENT, StorageCommitmentPushModelInstance
        )
        self._expect("N-ACTION", status)

    def _context(self, sop_class: UID) -> PresentationContext:
        for context in self._association.accepted_contexts:
            if context.abstract_syntax == sop_class:
                return context
        raise Failed(f"{self._peer} does not accept {sop_class.name}")

    def _expect(self, operation: str, status: Dataset, also: tuple[int, ...] = ()) -> None:
        if "Status" not in status:
            seconds = self._association.dimse_timeout
            raise Failed(f"no answer to {operation}: the connection broke, or {seconds:g} s passed")
        if status.Status not in (SUCCESS, *also):
            comment = f" ({status.ErrorComment})" if status.get("ErrorComment") else ""
            raise Failed(f"{operation} was answered with {status.Status:04X}{comment}", status.Status)


@contextmanager
def connect(station: Station, dialect: Dialect, peer: Peer, needed: list[UID]) -> Iterator[Link]:
    association = _associate(station, dialect, peer, needed)
    try:
        yield Link(association, peer)
    except RuntimeError as error:
        # pynetdicom's way of saying that the peer hung up between two requests.
        if association.is_established:
            raise
        raise Failed(f"{peer} closed the association") from error
    finally:
        if association.is_established:
            association.release()


def _associate(station: Station, dialect: Dialect, peer: Peer, needed: list[UID]) -> Association:
    roles = [build_role(NOTIFICATION, scp_role=True)] if NOTIFICATION in dialect.always_proposed else []
    try:
        association = dialect.entity(station.title, station.timeout).associate(
            peer.host,
            peer.port,
            contexts=dialect.contexts(needed),
            ae_title=peer.title,
            max_pdu=dialect.max_pdu,
            ext_neg=list(roles),
            evt_handlers=[(evt.EVT_CONN_OPEN, send_without_delay)],
        )
    except (OSError, UnicodeError) as error:
        raise Failed(f"cannot reach {peer}: {error}") from error
    if answer := rejection_of(association):
        raise Failed(f"{peer} rejected {station.title}: {answer.reason_str} ({answer.result_str.lower()})")
    if association.rejected_contexts and not association.accepted_contexts:
        raise Failed(f"{peer} does not accept {', '.join(sop_class.name for sop_class in needed)}")
    if not association.is_established:
        raise Failed(f"cannot reach {peer}: nothing listens there, or it did not answer in time")
    _keep_answers_for_the_caller(association)
    return association


def rejection_of(association: Association) -> A_ASSOCIATE | None:
    """pynetdicom leaves a rejection unread when it comes so fast that the connection has already closed."""
    answer = association.acceptor.primitive or association.dul.peek_next_pdu()
    return answer if isinstance(answer, A_ASSOCIATE) and answer.result else None


def send_without_delay(event: Event) -> None:
    connection = event.assoc.dul.socket
    if connection is not None and connection.socket is not None:
        connection.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _keep_answers_for_the_caller(association: Association) -> None:
    """On a busy machine pynetdicom's reactor can take a response that `send_*` is waiting for.

    Only the reactor reads without blocking, and no emulator takes requests on an association it opened.
    """
    read = association.dimse.get_msg
    association.dimse.get_msg = lambda block=False: read(True) if block else (None, None)  # type: ignore[method-assign]


def _in_syntax(instance: Dataset, syntax: UID) -> Dataset:
    if not syntax.is_little_endian:
        # pydicom writes OW values as they are, so the samples are turned here. Pixels are all 8 bits.
        instance = copy.deepcopy(instance)
        for group in instance.get("WaveformSequence", []):
            samples = array("h", group.WaveformData)
            samples.byteswap()
            group.WaveformData = samples.tobytes()
    instance.file_meta = FileMetaDataset()
    instance.file_meta.TransferSyntaxUID = syntax
    return instance

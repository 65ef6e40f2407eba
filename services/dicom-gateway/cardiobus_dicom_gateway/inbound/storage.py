"""C-STORE (PS3.4 B.2): the bytes go to a file as they arrive. Success awaits its sync and the archive."""

import contextlib
import logging
from collections.abc import Callable

from cardiobus.dicom.part10 import FileMeta, write_meta
from cardiobus.dicom.receipt import Receipt
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.archive import InstanceAccepted, StoredFile, StoreInstance
from cardiobus_dicom_gateway import metrics
from cardiobus_dicom_gateway.inbound.exchange import Answer, Exchange
from cardiobus_dicom_gateway.statuses import Status
from cardiobus_dicom_gateway.wire.association import TooLarge

log = logging.getLogger(__name__)

# Four times the standard's length: irregular UIDs are stored, but a file's header has to hold them.
LONGEST_UID = 256


def store(exchange: Exchange) -> Answer:
    command = exchange.message.command
    meta = FileMeta(
        exchange.transfer_syntax,
        sop_class_uid=command.sop_class or exchange.message.context.abstract_syntax,
        sop_instance_uid=command.sop_instance,
        source=exchange.caller.ae_title,
    )
    if not (command.has_dataset and meta.sop_instance_uid):
        raise Refused("The request lacks its dataset or its instance UID", status=Status.UNABLE_TO_PROCESS)
    if max(len(meta.sop_class_uid), len(meta.sop_instance_uid)) > LONGEST_UID:
        raise Refused(f"A UID is longer than {LONGEST_UID} characters", status=Status.UNABLE_TO_PROCESS)
    exchange.operation.instance_uids = [meta.sop_instance_uid]
    file, answer = _receive(exchange, meta)
    try:
        accepted = answer()
    except Refused as refusal:
        # After any other failure the archive may yet have indexed the file, so it stays.
        if refusal.status is not None:
            with contextlib.suppress(OSError):
                (exchange.service.settings.data_dir / file.path).unlink()
        raise
    exchange.operation.patients = [accepted.patient]
    exchange.operation.study_uids = [accepted.study_instance_uid]
    return Answer()


def _receive(exchange: Exchange, meta: FileMeta) -> tuple[StoredFile, Callable[[], InstanceAccepted]]:
    """On return the file is synced, and the archive has been asked."""
    settings = exchange.service.settings
    limit = settings.dicom.max_object_bytes
    header = write_meta(meta)
    try:
        with Receipt(settings.data_dir) as receipt:
            receipt.write(header)
            for piece in exchange.message.pieces:
                if receipt.size - len(header) + len(piece) > limit:
                    raise TooLarge(f"Object is over the limit of {limit} bytes")
                receipt.write(piece)
            if receipt.is_small:
                # Its sync takes about as long as the request's way. A large one's might outlast the deadline.
                file = receipt.seal()
                answer = _ask(exchange, meta, file, synced=False)
                receipt.sync()
            else:
                file = receipt.finish()
                answer = _ask(exchange, meta, file, synced=True)
    except OSError as error:
        log.error("Cannot write to the data folder: %s", error.strerror)
        raise Unavailable(f"Cannot write the object: {error.strerror}") from error
    metrics.RECEIVED_BYTES.inc(file.size)
    return file, answer


def _ask(
    exchange: Exchange, meta: FileMeta, file: StoredFile, synced: bool
) -> Callable[[], InstanceAccepted]:
    request = StoreInstance(
        caller=exchange.caller,
        sop_class_uid=meta.sop_class_uid,
        sop_instance_uid=meta.sop_instance_uid,
        transfer_syntax=meta.transfer_syntax,
        file=file,
        synced=synced,
    )
    return exchange.service.bus.begin(request)

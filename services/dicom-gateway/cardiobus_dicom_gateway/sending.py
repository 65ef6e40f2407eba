"""Stored objects as C-STORE requests, for C-MOVE, C-GET and forwarding alike."""

import hashlib
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path

from cardiobus.dicom import outgoing
from cardiobus.dicom.outgoing import Outgoing
from cardiobus.messages.archive import Instance
from cardiobus.settings import Settings
from cardiobus_dicom_gateway.statuses import Status
from cardiobus_dicom_gateway.wire.association import Association
from cardiobus_dicom_gateway.wire.commands import MEDIUM_PRIORITY, Command, Verb
from cardiobus_dicom_gateway.wire.errors import AssociationEnded

log = logging.getLogger(__name__)

# Made before the first byte leaves: a fault within it fails one object instead of the association.
HEAD_START_BYTES = 4 * 1024 * 1024

# The calling title and message ID of the C-MOVE that a C-STORE belongs to.
Originator = tuple[str, int]


class ObjectBrokeOff(AssociationEnded):
    """An object failed after part of it was sent. Only an abort tells the receiver to drop that part."""


def send_instance(
    settings: Settings, association: Association, instance: Instance, originator: Originator | None = None
) -> int:
    """The receiver's status, or ours where the object could not be offered. Raises AssociationEnded."""
    contexts = {
        context.transfer_syntax: context
        for context in association.contexts_for(instance.sop_class_uid)
        if context.we_are_user
    }
    syntax = outgoing.choose_syntax(instance.transfer_syntax, contexts)
    if syntax is None:
        return Status.SOP_CLASS_NOT_SUPPORTED
    try:
        chunks = _chunks(settings.data_dir / instance.file.path, instance, syntax)
    except (OSError, ValueError) as error:
        log.error("Cannot send the file %s: %s", instance.file.path, error)
        return Status.PROCESSING_FAILURE
    request = Command(
        Verb.C_STORE,
        affected_class=instance.sop_class_uid,
        affected_instance=instance.sop_instance_uid,
        priority=MEDIUM_PRIORITY,
    )
    if originator:
        request.move_originator, request.move_message_id = originator
    try:
        response = association.call(contexts[syntax], request, chunks, settings.dicom.response_seconds)
    except (OSError, ValueError) as error:
        log.error("Cannot send the rest of the file %s: %s", instance.file.path, error)
        raise ObjectBrokeOff("an object could not be read to its end") from error
    return Status.PROCESSING_FAILURE if response.status is None else response.status


def _chunks(path: Path, instance: Instance, syntax: str) -> Iterator[bytes]:
    # A PACS would go on to commit a damaged copy, and the purge would then trust it.
    with path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != instance.file.sha256:
            raise ValueError("its checksum is not the one recorded")
    chunks = outgoing.dataset_chunks(Outgoing(path, instance.overlay, instance.corrected_at), syntax)
    head, size = [], 0
    for chunk in chunks:
        head.append(chunk)
        if (size := size + len(chunk)) >= HEAD_START_BYTES:
            break
    return itertools.chain(head, chunks)

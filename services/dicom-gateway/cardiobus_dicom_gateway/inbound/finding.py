"""C-FIND, for the worklist (PS3.4 K.4) and for the archive (PS3.4 C.4.1)."""

import time
from collections.abc import Callable, Iterable, Iterator

from cardiobus.dicom import charsets, codec
from cardiobus.dicom.attributes import Attributes, build, text
from cardiobus.messages.archive import ArchiveMatches, FindInArchive, QueryRoot
from cardiobus.messages.worklist import FindWorklist, WorklistMatches
from cardiobus_dicom_gateway.classes import PATIENT_ROOT
from cardiobus_dicom_gateway.inbound.exchange import Answer, Exchange
from cardiobus_dicom_gateway.statuses import Status

# Sockets buffer thousands of responses, so at full speed a C-CANCEL would always come too late. These
# paces are about what the fastest clients can parse: the peer is kept busy, but never far behind.
BURST = 16
QUICK_RESPONSES = 64
QUICK_PACE_SECONDS = 0.0001
PACE_SECONDS = 0.0003

Matches = WorklistMatches | ArchiveMatches


def find_worklist(exchange: Exchange) -> Answer:
    identifier = exchange.identifier()
    charset = exchange.device.charset or text(identifier, "SpecificCharacterSet")

    def pages() -> Iterator[Matches]:
        after = ""
        while True:
            page = exchange.ask(FindWorklist(caller=exchange.caller, identifier=identifier, after=after))
            yield page
            if not (after := page.next):
                return

    return _respond(exchange, pages(), lambda answer: codec.encode(answer, exchange.transfer_syntax, charset))


def find_in_archive(exchange: Exchange) -> Answer:
    identifier = exchange.identifier()
    root = QueryRoot.PATIENT if exchange.message.context.abstract_syntax in PATIENT_ROOT else QueryRoot.STUDY
    charset = exchange.device.charset
    # Unless the device is known to need one character set, a name that does not fit is sent as UTF-8.
    ours = build(
        SpecificCharacterSet=(text(identifier, "SpecificCharacterSet") or charsets.LATIN_1).split("\\")
    )
    ours |= build(RetrieveAETitle=exchange.caller.called_title)

    def pages() -> Iterator[Matches]:
        offset = 0
        while True:
            page = exchange.ask(FindInArchive(root=root, identifier=identifier, offset=offset))
            yield page
            offset += len(page.answers)
            if not (page.more and page.answers):
                return

    return _respond(
        exchange, pages(), lambda answer: codec.encode(answer | ours, exchange.transfer_syntax, charset)
    )


def _respond(exchange: Exchange, pages: Iterable[Matches], encode: Callable[[Attributes], bytes]) -> Answer:
    association, operation = exchange.association, exchange.operation
    pending = exchange.message.command.response(Status.PENDING)
    for page in pages:
        operation.patients += page.patients
        operation.study_uids += page.study_uids
        due = time.monotonic()
        if association.is_cancelled():
            return Answer(Status.CANCELLED)
        for start in range(0, len(page.answers), BURST):
            burst = [encode(answer) for answer in page.answers[start : start + BURST]]
            association.queue_each(exchange.message.context, pending, burst)
            association.flush()
            operation.details["matches"] += len(burst)
            is_early = operation.details["matches"] <= QUICK_RESPONSES
            due += len(burst) * (QUICK_PACE_SECONDS if is_early else PACE_SECONDS)
            if association.is_cancelled(due - time.monotonic()):
                return Answer(Status.CANCELLED)
    # With all matches sent, a cancel can change only the status. Not every caller should wait for that.
    patience = exchange.device.cancel_seconds if operation.details["matches"] > 1 else 0
    return Answer(Status.CANCELLED if patience and association.is_cancelled(patience) else Status.SUCCESS)

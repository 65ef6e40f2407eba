"""One message in: hand it to the worklist, record the operation, and say what to answer."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime
from itertools import count

from cardiobus import clock, correlation
from cardiobus.errors import Refused, Unavailable
from cardiobus.hl7 import parsing
from cardiobus.hl7.errors import Condition
from cardiobus.hl7.parsing import MAX_MESSAGE_BYTES, Header
from cardiobus.messages.hl7 import Hl7Outcome, Hl7Verdict
from cardiobus.messages.operations import Channel, OperationRecorded, Outcome
from cardiobus.service import Service
from cardiobus_hl7_gateway import acknowledging, metrics, spool
from cardiobus_hl7_gateway.acknowledging import Result
from cardiobus_hl7_gateway.mllp import Frame

log = logging.getLogger(__name__)

_LARGE_MESSAGE_SECONDS = 20


def _not_kept(condition: Condition, reason: str) -> Result:
    return Result(Hl7Verdict(outcome=Hl7Outcome.FAILED, condition=condition, reason=reason), kept=False)


_AWAY = _not_kept(
    Condition.APPLICATION_INTERNAL_ERROR, "cardiobus cannot store messages just now; send it again"
)
_TOO_LARGE = _not_kept(Condition.VALUE_TOO_LONG, f"the message is larger than {MAX_MESSAGE_BYTES >> 20} MiB")


class LeftUnanswered(Exception):
    """The gateway stops while it holds a message. Those behind it must not be applied without it."""


class Reception:
    def __init__(self, service: Service) -> None:
        self._service = service

    def answer(
        self,
        frame: Frame,
        address: str,
        stopping: threading.Event,
        is_followed: Callable[[], bool] = lambda: False,
    ) -> list[bytes]:
        settings = self._service.settings
        header = parsing.read_header(frame.data, settings.hl7.codec_of(settings.hl7.sender_name(address, "")))
        # An empty frame is a keep-alive, and an acknowledgement is never acknowledged.
        if not frame.data.strip(b"\0\r\n ") or (header and header.type == "ACK"):
            return []
        sender = settings.hl7.senders.get(
            settings.hl7.sender_name(address, header.application if header else "")
        )
        original_mode = bool(sender and sender.always_acknowledge)
        with correlation.correlated():
            result = _TOO_LARGE if frame.oversized else self._hand_over(frame.data, address)
            # A sender that will not hear of the failure will not send it again, and one that has sent on
            # would do so behind its later messages. For both, we try again.
            unheard = not acknowledging.codes(header, _AWAY, original_mode=original_mode)
            for failures in count(1):
                holding = result is _AWAY and (unheard or is_followed())
                if not holding or stopping.wait(clock.back_off(failures)):
                    break
                result = self._hand_over(frame.data, address)
            self._record(header, address, result)
        if holding and not unheard:
            raise LeftUnanswered("The gateway is stopping, and a message could not be stored")
        now = datetime.now(settings.zone)
        due = acknowledging.codes(header, result, original_mode=original_mode)
        return [acknowledging.compose(header, code, result.verdict, settings.hl7, now) for code in due]

    def note_refusal(self, address: str, reason: str) -> None:
        metrics.DROPPED.inc()
        log.warning("The HL7 connection from %s was closed. %s", address, reason)
        self._publish(
            OperationRecorded(
                channel=Channel.HL7, action="connect", outcome=Outcome.REFUSED, address=address, reason=reason
            )
        )

    def _hand_over(self, data: bytes, address: str) -> Result:
        try:
            with spool.request_for(data, address, self._service.settings.data_dir) as request:
                return Result(
                    self._service.bus.request(
                        request, timeout=_LARGE_MESSAGE_SECONDS if request.spooled else 0
                    )
                )
        except Unavailable as error:
            log.warning("An HL7 message from %s was not taken: %s", address, error)
            return _AWAY
        except Refused as refusal:
            return _not_kept(Condition.APPLICATION_INTERNAL_ERROR, refusal.reason)

    def _record(self, header: Header | None, address: str, result: Result) -> None:
        metrics.RECEIVED.labels(result.application_code).inc()
        verdict = result.verdict
        ours = verdict.condition is Condition.APPLICATION_INTERNAL_ERROR
        self._publish(
            OperationRecorded(
                channel=Channel.HL7,
                action="^".join(filter(None, (header.type[:3], header.event[:3])))
                if header
                else "unreadable",
                outcome=Outcome.SUCCESS if result.succeeded else Outcome.FAILED if ours else Outcome.REFUSED,
                actor=header.application if header else "",
                address=address,
                status=result.application_code,
                reason=verdict.reason,
                patients=verdict.patients,
                study_uids=verdict.study_uids,
                details={"control_id": header.control_id if header else "", "repeated": verdict.repeated},
            )
        )

    def _publish(self, operation: OperationRecorded) -> None:
        """A full disk must not keep the answer from the sender."""
        try:
            self._service.publish(operation)
        except (OSError, Unavailable) as error:
            log.error("An HL7 operation could not be recorded: %s", error)

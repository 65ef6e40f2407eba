"""A message's bytes, read under the present settings. No I/O."""

import hashlib
import logging
from dataclasses import dataclass, field

from cardiobus.hl7 import parsing
from cardiobus.hl7.errors import Condition, Hl7Error
from cardiobus.hl7.parsing import Header, Message
from cardiobus.messages.parties import PatientKey
from cardiobus.settings import Settings
from cardiobus_worklist.feed.mapping import patients
from cardiobus_worklist.feed.mapping.sources import Context
from cardiobus_worklist.feed.mapping.translation import Translation, translate

log = logging.getLogger(__name__)

_MESSAGE_TIME = 7


@dataclass
class Reading:
    data: bytes
    address: str
    header: Header | None
    sender: str
    fingerprint: str
    """The same for a message that is sent again, even with a new time in MSH-7 or other line ends."""
    translation: Translation = field(default_factory=lambda: Translation([]))
    error: Hl7Error | None = None
    remarks: list[str] = field(default_factory=list)
    patients: list[PatientKey] = field(default_factory=list)


def read(data: bytes, address: str, settings: Settings) -> Reading:
    """Never raises: whatever is wrong with a message, it is kept."""
    hl7 = settings.hl7
    header = parsing.read_header(data, hl7.codec_of(hl7.sender_name(address, "")))
    application = header.application if header else ""
    listed = hl7.sender_name(address, application)
    reading = Reading(data, address, header, listed or application, hashlib.sha256(data).hexdigest())
    context = Context.of(settings, listed)
    try:
        message = parsing.read(data, hl7.codec_of(listed))
        reading.fingerprint = _fingerprint(message)
        reading.patients = patients.named_in(message, context)
        reading.translation = translate(message, context)
    except Hl7Error as error:
        # A traceback would make a cycle, and keep a message of many megabytes until the collector comes by.
        error.__traceback__ = error.__context__ = error.__cause__ = None
        reading.error = error
    except Exception as error:
        reading.error = unexpected(error)
    reading.remarks = list(dict.fromkeys(context.remarks))
    return reading


def unexpected(error: Exception) -> Hl7Error:
    """A fault of ours. The message stays in the log, to be retried under a mended release."""
    log.error("An HL7 message met an unexpected fault", exc_info=error)
    reason = f"cardiobus could not process the message ({type(error).__name__}); its log has the details"
    return Hl7Error(Condition.APPLICATION_INTERNAL_ERROR, reason)


def _fingerprint(message: Message) -> str:
    header, *body = message.segments
    fields = header.line.split(header.syntax.field, _MESSAGE_TIME)
    del fields[_MESSAGE_TIME - 1 : _MESSAGE_TIME]
    digest = hashlib.sha256()
    for line in (header.syntax.field.join(fields), *(segment.line for segment in body)):
        digest.update(line.encode("utf-8", "replace") + b"\r")
    return digest.hexdigest()

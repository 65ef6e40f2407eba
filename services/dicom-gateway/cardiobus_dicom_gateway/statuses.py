"""DIMSE statuses (PS3.7 Annex C), and the one place where an exception becomes one."""

from enum import IntEnum

from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus_dicom_gateway.wire.association import TooLarge
from cardiobus_dicom_gateway.wire.commands import Verb


class Status(IntEnum):
    SUCCESS = 0x0000
    INVALID_ATTRIBUTE_VALUE = 0x0106
    PROCESSING_FAILURE = 0x0110
    DUPLICATE_INSTANCE = 0x0111
    NO_SUCH_INSTANCE = 0x0112
    NO_SUCH_EVENT_TYPE = 0x0113
    INVALID_ARGUMENT_VALUE = 0x0115
    SOP_CLASS_NOT_SUPPORTED = 0x0122
    NO_SUCH_ACTION = 0x0123
    NOT_AUTHORISED = 0x0124
    UNRECOGNISED_OPERATION = 0x0211
    RESOURCE_LIMITATION = 0x0213
    OUT_OF_RESOURCES = 0xA700
    UNABLE_TO_CALCULATE_MATCHES = 0xA701
    UNABLE_TO_PERFORM_SUBOPERATIONS = 0xA702
    MOVE_DESTINATION_UNKNOWN = 0xA801
    DOES_NOT_MATCH_SOP_CLASS = 0xA900
    SUBOPERATIONS_FAILED_OR_WARNED = 0xB000
    UNABLE_TO_PROCESS = 0xC000
    CANCELLED = 0xFE00
    PENDING = 0xFF00


# The Error ID that goes with 0110 for a finished step (PS3.4 F.7.2.2.3).
NO_LONGER_UPDATABLE = 0xA710
_WARNINGS = {0x0001, 0x0107, 0x0116}

_TRY_AGAIN: dict[int, Status] = {
    Verb.C_STORE: Status.OUT_OF_RESOURCES,
    Verb.C_FIND: Status.OUT_OF_RESOURCES,
    Verb.C_MOVE: Status.UNABLE_TO_CALCULATE_MATCHES,
    Verb.C_GET: Status.UNABLE_TO_CALCULATE_MATCHES,
}


def is_warning(status: int) -> bool:
    return status in _WARNINGS or status >> 12 == 0xB


def is_done(status: int | None) -> bool:
    """Success or a warning: the peer did what was asked."""
    return status is not None and (status == Status.SUCCESS or is_warning(status))


def is_passing(status: int) -> bool:
    """Whether a peer's failure is one that may be gone at the next attempt."""
    return status == Status.RESOURCE_LIMITATION or status >> 8 == Status.OUT_OF_RESOURCES >> 8


def of_failure(verb: int, error: Exception) -> tuple[int, str]:
    """The status and comment with which a request that raised `error` is answered."""
    try_again = _TRY_AGAIN.get(verb, Status.RESOURCE_LIMITATION)
    failure = Status.UNABLE_TO_PROCESS if verb in _TRY_AGAIN else Status.PROCESSING_FAILURE
    match error:
        case Refused(status=int(status)):
            return status, error.reason
        case Refused(cause=Cause.TOO_LARGE):
            return try_again, error.reason
        case Refused(cause=Cause.FORBIDDEN):
            return Status.NOT_AUTHORISED, error.reason
        case Refused():
            return failure, error.reason
        case Unavailable() | TooLarge():
            return try_again, str(error)
    return failure, "Internal error; see the server's log"

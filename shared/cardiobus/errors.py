"""The two ways a request fails. The type decides whether trying again can help."""

from enum import StrEnum


class Cause(StrEnum):
    INVALID = "invalid"
    NOT_FOUND = "not-found"
    CONFLICT = "conflict"
    FORBIDDEN = "forbidden"
    TOO_LARGE = "too-large"
    INTERNAL = "internal"


class Refused(Exception):
    """The request cannot succeed as it stands. It crosses the bus whole, and rolls the transaction back.

    `reason` is for the person who asked and may name a patient, so it is not logged. `status` is the DICOM
    status to answer with, where the request came from a device.
    """

    def __init__(self, reason: str, cause: Cause = Cause.INVALID, *, status: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.cause = cause
        self.status = status


class Unavailable(Exception):
    """A passing fault: a service, peer, disk, database or broker is away. Its text is logged."""

"""Why a message was not applied, in the terms of an ERR segment."""

from enum import IntEnum


class Condition(IntEnum):
    """HL7 table 0357, message error condition codes."""

    SEGMENT_SEQUENCE_ERROR = 100
    REQUIRED_FIELD_MISSING = 101
    DATA_TYPE_ERROR = 102
    TABLE_VALUE_NOT_FOUND = 103
    VALUE_TOO_LONG = 104
    UNSUPPORTED_VERSION_ID = 203
    UNKNOWN_KEY_IDENTIFIER = 204
    DUPLICATE_KEY_IDENTIFIER = 205
    APPLICATION_INTERNAL_ERROR = 207

    @property
    def meaning(self) -> str:
        return self.name.replace("_", " ").capitalize()


class Hl7Error(ValueError):
    """A fault in a message. `location` is as ERR-2 has it: segment, its occurrence, field."""

    def __init__(
        self, condition: Condition, reason: str, location: tuple[str, int, int] | None = None
    ) -> None:
        super().__init__(reason)
        self.condition = condition
        self.reason = reason
        self.location = location

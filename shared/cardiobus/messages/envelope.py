"""How a message travels: readable JSON, with what is needed to route and trace it."""

import builtins
from datetime import datetime
from typing import Any, Self, TypeVar

from pydantic_core import PydanticSerializationError, from_json, to_json

from cardiobus import clock, correlation
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.base import Model

LARGEST_MESSAGE = 16 * 1024 * 1024  # RabbitMQ 4 refuses more

Body = TypeVar("Body", bound=Model)


class Failure(Model):
    """The answer that stands for an exception. Without a cause it is a passing fault."""

    reason: str
    cause: Cause | None = None
    status: int | None = None

    def exception(self) -> Exception:
        if self.cause is None:
            return Unavailable(self.reason)
        return Refused(self.reason, self.cause, status=self.status)


class Envelope(Model):
    id: str
    type: str
    version: int
    correlation_id: str
    sent_at: datetime
    deadline: datetime | None = None
    # The model itself until it has crossed a wire or a table, and its JSON form afterwards.
    body: Any

    @classmethod
    def of(cls, message: Model, deadline: datetime | None = None) -> Self:
        message_id = correlation.new_id()
        return cls(
            id=message_id,
            type=type(message).__name__,
            version=getattr(message, "schema_version", 1),
            correlation_id=correlation.current_id() or message_id,
            sent_at=clock.now(),
            deadline=deadline,
            body=message,
        )

    def open(self, kind: builtins.type[Body]) -> Body:
        if isinstance(self.body, kind):
            return self.body
        if self.version > getattr(kind, "schema_version", 1):
            raise Unavailable(f"{self.type} version {self.version} needs a newer release of this service")
        return kind.model_validate(self.body)

    def encode(self) -> bytes:
        try:
            encoded = to_json(self, bytes_mode="base64")
        except PydanticSerializationError as error:
            if "surrogates" not in str(error):
                raise
            raise Refused("The text holds a lone surrogate, which is not Unicode") from None
        if len(encoded) > LARGEST_MESSAGE:
            raise Refused(f"{self.type} is larger than the 16 MiB that a message may be", Cause.TOO_LARGE)
        return encoded

    @classmethod
    def decode(cls, encoded: bytes | str) -> Self:
        try:
            # In two steps it takes half the time, because the body may be anything.
            parsed = from_json(encoded)
        except ValueError:
            return cls.model_validate_json(encoded)
        return cls.model_validate(parsed)

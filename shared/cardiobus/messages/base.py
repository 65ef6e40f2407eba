"""The three kinds of message. A message's name on the wire is the name of its class."""

from functools import cache
from typing import Any, ClassVar, Generic, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field

# A device hears within 4 s that a service is away; CardioSoft gives up after 5.
PROMPT_SECONDS = 3.5


class Model(BaseModel):
    """Unknown fields are ignored, so a newer service can run beside an older one."""

    model_config = ConfigDict(
        frozen=True,
        defer_build=True,
        hide_input_in_errors=True,
        ser_json_bytes="base64",
        val_json_bytes="base64",
    )


class Message(Model):
    # Raised only for a change that an older reader would misread; a new optional field is none.
    schema_version: ClassVar[int] = 1


class Done(Model):
    """The answer to a request that has nothing more to say."""


Reply = TypeVar("Reply", bound=Model)
Item = TypeVar("Item", bound=Model)


class Request(Message, Generic[Reply]):
    """Awaits an answer from `service`, and is dropped after `timeout_seconds`.

    One that may take longer than `PROMPT_SECONDS` has its own queue and threads, so it holds no device up.
    """

    service: ClassVar[str]
    timeout_seconds: ClassVar[float] = PROMPT_SECONDS

    @classmethod
    def reply_type(cls) -> type[Reply]:
        return cast(type[Reply], _reply_type(cls))


class Command(Request[Done]):
    """Waits in the sender's database until `service` has carried it out: at least once, in lane order."""

    timeout_seconds: ClassVar[float] = 90
    longest_retry_seconds: ClassVar[float] = 30


class Event(Message):
    """Says what happened. It holds its subject's whole state, so a late or repeated one changes nothing."""


class Paging(Model):
    limit: int = Field(default=50, ge=1, le=1000)
    offset: int = Field(default=0, ge=0, le=2**31)


class Page(Model, Generic[Item]):
    items: list[Item]
    total: int


@cache
def _reply_type(request: type[Request[Any]]) -> Any:
    for base in request.__mro__:
        generic = getattr(base, "__pydantic_generic_metadata__", None)
        if generic and generic["origin"] is Request:
            return generic["args"][0]
    raise TypeError(f"{request.__name__} does not name its reply")

"""What a bus does. Every method may be called from any thread, and raises `Unavailable` while it is away."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import timedelta

from cardiobus import clock
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.base import PROMPT_SECONDS, Reply, Request
from cardiobus.messages.envelope import Envelope, Failure
from cardiobus.messages.queues import DeadLetter, QueueState

STREAM = "cardiobus.stream"
DEAD_LETTERS = "cardiobus.dead-letters"

# Threads for the requests of one service in one process.
PROMPT_THREADS = 6
SLOW_THREADS = 16
DRAIN_SECONDS = 10
# The most events that one reader holds unacknowledged.
PREFETCH = 200

# Takes an encoded request and gives the encoded answer, or None if nobody waits for it any more.
Responder = Callable[[bytes], bytes | None]


def event_queue(service: str) -> str:
    return f"cardiobus.{service}.events"


def request_queue(service: str, slow: bool) -> str:
    return f"cardiobus.{service}.{'slow-requests' if slow else 'requests'}"


@dataclass(frozen=True)
class Delivery:
    content: bytes
    # Its offset in the stream, or its number in the queue.
    position: int


class Reader(ABC):
    """Reads a queue or the stream. After `Unavailable` it is spent: close it and open another."""

    @abstractmethod
    def read(self, limit: int, wait_seconds: float) -> list[Delivery]:
        """What is there, up to `limit`; nothing if the wait ends first."""

    @abstractmethod
    def acknowledge(self, last: Delivery) -> None:
        """This and all before it are handled. A queue gives the others to its next reader."""

    @abstractmethod
    def close(self) -> None: ...


class Bus(ABC):
    def request(self, message: Request[Reply], *, service: str = "", timeout: float = 0) -> Reply:
        """Ask and wait. Raises `Refused` as the service raised it, or `Unavailable`."""
        return self.begin(message, service=service, timeout=timeout)()

    def begin(self, message: Request[Reply], *, service: str = "", timeout: float = 0) -> Callable[[], Reply]:
        """Ask now, and wait when the result is called: for several questions at once."""
        slow = message.timeout_seconds > PROMPT_SECONDS
        seconds = timeout or message.timeout_seconds
        answer = self.relay(service or message.service, Envelope.of(message), seconds, slow)
        return lambda: answer().open(message.reply_type())

    def relay(self, service: str, request: Envelope, seconds: float, slow: bool) -> Callable[[], Envelope]:
        """`begin` for a message that is in its envelope already."""
        deadline = clock.now() + timedelta(seconds=seconds)
        encoded = request.model_copy(update={"deadline": deadline}).encode()
        pending = self._ask(request_queue(service, slow), encoded, seconds)

        def result() -> Envelope:
            try:
                answer = Envelope.decode(pending.result(max((deadline - clock.now()).total_seconds(), 0)))
            except TimeoutError:
                pending.cancel()
                raise Unavailable(f"The {service} service did not answer within {seconds:g} s") from None
            if answer.type == Failure.__name__:
                raise answer.open(Failure).exception()
            return answer

        return result

    def replay(self, letter_id: str) -> None:
        """Give a dead letter to its service again."""
        if not self._replay(letter_id):
            raise Refused(f"There is no dead letter {letter_id}", Cause.NOT_FOUND)

    @abstractmethod
    def _ask(self, queue: str, request: bytes, seconds: float) -> Future[bytes]: ...

    @abstractmethod
    def _replay(self, letter_id: str) -> bool: ...

    @abstractmethod
    def serve(self, service: str, respond: Responder) -> None:
        """Answer the service's requests from now on, across reconnections."""

    @abstractmethod
    def stop_serving(self, service: str) -> None:
        """Take no more requests, and give those in hand a few seconds to finish."""

    @abstractmethod
    def publish(self, events: Sequence[Envelope]) -> None:
        """Returns once the stream and every subscriber's queue hold the events durably."""

    @abstractmethod
    def open_queue(self, service: str) -> Reader: ...

    @abstractmethod
    def open_stream(self, offset: int) -> Reader:
        """From that offset on, without consuming anything."""

    @abstractmethod
    def stream_end(self) -> int:
        """The offset that the next event will get."""

    @abstractmethod
    def bury(self, letter: DeadLetter) -> None: ...

    @abstractmethod
    def dead_letters(self, limit: int) -> list[DeadLetter]: ...

    @abstractmethod
    def queues(self) -> list[QueueState]: ...

    @abstractmethod
    def fault(self) -> str:
        """Why the bus cannot be used now, or ""."""

    @abstractmethod
    def close(self) -> None: ...

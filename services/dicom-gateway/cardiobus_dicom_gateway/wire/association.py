"""An established association: DIMSE messages in and out (PS3.7 8, PS3.8 Annex E)."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cardiobus_dicom_gateway.wire import commands
from cardiobus_dicom_gateway.wire.commands import HAS_DATASET, NO_DATASET, RESPONSE_BIT, Command, Verb
from cardiobus_dicom_gateway.wire.errors import TimedOut
from cardiobus_dicom_gateway.wire.upper_layer import (
    FRAGMENT_HEADER,
    IS_COMMAND,
    IS_LAST,
    P_DATA_TF,
    SINGLE_FRAGMENT_PDU,
    Fragment,
    UpperLayer,
)

LARGEST_COMMAND = 64 * 1024
MOST_EMPTY_FRAGMENTS = 16
LARGEST_SENT_PDU = 1024 * 1024
SMALLEST_SENT_PDU = 64
SEND_BUFFER = 256 * 1024
# We decline asynchronous operations, but bear with a peer that is a little ahead of its turn.
MOST_WAITING_REQUESTS = 4
LARGEST_WAITING_DATASET = 1024 * 1024

Body = bytes | Iterable[bytes]


class TooLarge(Exception):
    """A dataset is over its limit. The rest of it is still unread."""


@dataclass(frozen=True, slots=True)
class Context:
    id: int
    abstract_syntax: str
    transfer_syntax: str
    # Whether we took the user's role, as we do for storage on the association of a C-GET.
    we_are_user: bool = False


@dataclass(slots=True)
class Incoming:
    """A command, and its dataset as pieces that are read from the socket on demand."""

    context: Context
    command: Command
    pieces: Iterator[memoryview]

    def read(self, limit: int) -> bytes:
        collected = bytearray()
        for piece in self.pieces:
            collected += piece
            if len(collected) > limit:
                raise TooLarge(f"Dataset is over the limit of {limit} bytes")
        return bytes(collected)

    def skip(self, limit: int) -> bool:
        """Discard what is left of the dataset; False if there is more of it than `limit`."""
        for piece in self.pieces:
            limit -= len(piece)
            if limit < 0:
                return False
        return True


class Association:
    """Belongs to one thread."""

    def __init__(self, layer: UpperLayer, contexts: Iterable[Context], peer_max_pdu: int) -> None:
        self.contexts = {context.id: context for context in contexts}
        self._layer = layer
        pdu_size = max(min(peer_max_pdu or LARGEST_SENT_PDU, LARGEST_SENT_PDU), SMALLEST_SENT_PDU)
        self._fragment_size = (pdu_size - FRAGMENT_HEADER.size) & ~1
        self._unsent = bytearray()
        self._waiting: deque[Incoming] = deque()
        self._cancelled = False
        self._last_message_id = 0
        # The latest response to each kind of request that we have sent.
        self._responses: dict[int, Command | None] = {}

    def contexts_for(self, sop_class: str) -> list[Context]:
        return [context for context in self.contexts.values() if context.abstract_syntax == sop_class]

    def receive(self, seconds: float) -> Incoming | None:
        """The next request; None after `seconds`, or once something else has arrived.

        The dataset of the previous request must have been read or skipped.
        """
        self._cancelled = False
        if self._waiting:
            return self._waiting.popleft()
        if not self._layer.stream.wait(seconds):
            return None
        message = self._read_message()
        if message.command.is_response or message.command.field == Verb.C_CANCEL:
            # A C-CANCEL here lost the race with our final response, and is forgotten at the next call.
            self._set_aside(message)
            return None
        return message

    def is_cancelled(self, wait_seconds: float = 0) -> bool:
        """Whether the peer has sent a C-CANCEL for the request that is being served."""
        if not self._cancelled and self._layer.stream.wait(wait_seconds):
            self._set_aside(self._read_message())
        return self._cancelled

    def call(self, context: Context, request: Command, body: Body | None, seconds: float) -> Command:
        """Send a request and return its final response. Each pending one starts the wait again."""
        self.begin(context, request, body)
        deadline = time.monotonic() + seconds
        while (response := self.response_to(request)) is None or response.is_pending:
            if response:
                deadline = time.monotonic() + seconds
            remaining = deadline - time.monotonic()
            if remaining <= 0 or not self._layer.stream.wait(remaining):
                raise TimedOut(f"no response within {seconds:g} s")
            self._set_aside(self._read_message())
        return response

    def begin(self, context: Context, request: Command, body: Body | None) -> None:
        """Send a request, and go on serving the peer; `response_to` has the answer once it has come."""
        self._last_message_id = self._last_message_id % 0xFFFF + 1
        request.message_id = self._last_message_id
        self._responses[request.field] = None
        self.send(context, request, body)

    def response_to(self, request: Command) -> Command | None:
        response, self._responses[request.field] = self._responses[request.field], None
        return response if response and response.responding_to in (request.message_id, None) else None

    def send(self, context: Context, command: Command, body: Body | None = None) -> None:
        self.queue(context, command, body)
        self.flush()

    def queue(self, context: Context, command: Command, body: Body | None = None) -> None:
        """Add a message to those that the next `flush` writes in one piece."""
        command.dataset_type = NO_DATASET if body is None else HAS_DATASET
        self._queue_part(context, IS_COMMAND, (commands.encode(command),))
        if body is not None:
            self._queue_part(context, 0, (body,) if isinstance(body, bytes) else body)

    def queue_each(self, context: Context, command: Command, datasets: Iterable[bytes]) -> None:
        """One message for each dataset, all with the same command."""
        command.dataset_type = HAS_DATASET
        encoded = (commands.encode(command),)
        for dataset in datasets:
            self._queue_part(context, IS_COMMAND, encoded)
            self._queue_part(context, 0, (dataset,))

    def flush(self) -> None:
        unsent, self._unsent = self._unsent, bytearray()
        if unsent:
            self._layer.stream.send(unsent)

    def _queue_part(self, context: Context, flags: int, chunks: Iterable[bytes]) -> None:
        size = self._fragment_size
        held = b""
        for chunk in chunks:
            view = memoryview(held + chunk if held else chunk)
            # The tail is held back even when it is full: it may turn out to be the last fragment.
            while len(view) > size:
                self._queue_fragment(context, flags, view[:size])
                view = view[size:]
            held = bytes(view)
        self._queue_fragment(context, flags | IS_LAST, held)

    def _queue_fragment(self, context: Context, flags: int, data: bytes | memoryview) -> None:
        # One fragment a PDU: several are legal, but not every device reads past the first.
        self._unsent += SINGLE_FRAGMENT_PDU.pack(P_DATA_TF, len(data) + 6, len(data) + 2, context.id, flags)
        self._unsent += data
        if len(self._unsent) >= SEND_BUFFER:
            self.flush()

    def _read_message(self) -> Incoming:
        self._layer.stream.begin_message()
        first = self._layer.receive_fragment()
        context = self.contexts.get(first.context_id)
        if context is None:
            self._layer.fail(f"presentation context {first.context_id} was not accepted")
        encoded = bytearray()
        for piece in self._read_part(context, is_command=True, fragment=first):
            encoded += piece
            if len(encoded) > LARGEST_COMMAND:
                self._layer.fail(f"a command set is over the limit of {LARGEST_COMMAND} bytes")
        try:
            command = commands.decode(bytes(encoded))
        except ValueError as error:
            self._layer.fail(f"a command set cannot be read: {error}")
        pieces = self._read_part(context, is_command=False) if command.has_dataset else iter(())
        return Incoming(context, command, pieces)

    def _read_part(
        self, context: Context, *, is_command: bool, fragment: Fragment | None = None
    ) -> Iterator[memoryview]:
        empty = 0
        while True:
            fragment = fragment or self._layer.receive_fragment()
            if fragment.context_id != context.id or fragment.is_command != is_command:
                self._layer.fail("fragments of different messages are mixed")
            empty = 0 if fragment.length else empty + 1
            if empty > MOST_EMPTY_FRAGMENTS:
                self._layer.fail("the peer sends only empty fragments")
            yield from self._layer.read_fragment(fragment)
            if fragment.is_last:
                return
            fragment = None

    def _set_aside(self, message: Incoming) -> None:
        """Deal with a message that arrived while we were busy with another."""
        if message.command.field == Verb.C_CANCEL:
            # Only one request can be open, so a cancel that names the wrong message still means this one.
            self._cancelled = True
        elif (
            message.command.is_response and (verb := message.command.field ^ RESPONSE_BIT) in self._responses
        ):
            self._responses[verb] = message.command
        if message.command.is_response or message.command.field == Verb.C_CANCEL:
            self._skip(message)
            return
        if len(self._waiting) >= MOST_WAITING_REQUESTS:
            self._layer.fail("the peer sends requests without waiting for responses")
        try:
            message.pieces = iter([memoryview(message.read(LARGEST_WAITING_DATASET))])
        except TooLarge:
            self._layer.fail("the peer sent a large request without waiting for a response")
        self._waiting.append(message)

    def _skip(self, message: Incoming) -> None:
        if not message.skip(LARGEST_WAITING_DATASET):
            self._layer.fail("a response or cancel carries an oversized dataset")

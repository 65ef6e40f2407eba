"""The minimal lower layer protocol: a message between a start byte and an end byte."""

from dataclasses import dataclass

from cardiobus.hl7.parsing import MAX_MESSAGE_BYTES

START = b"\x0b"
END = b"\x1c"
_KEPT_OF_OVERSIZED = 8192


def frame(message: bytes) -> bytes:
    return START + message + END + b"\r"


@dataclass(frozen=True)
class Frame:
    """A whole message or, if `oversized`, enough of its beginning to answer it."""

    data: bytes
    oversized: bool = False


class FrameReader:
    """Finds frames in a stream, however it is cut up. Whatever lies between them is skipped."""

    def __init__(self, limit: int = MAX_MESSAGE_BYTES) -> None:
        self._limit = limit
        self._partial: bytearray | None = None
        self._discarding = False
        self.stray_bytes = 0
        """How much has been skipped since the last frame."""

    @property
    def inside_frame(self) -> bool:
        return self._partial is not None or self._discarding

    def feed(self, chunk: bytes) -> list[Frame]:
        """The frames that this chunk ends. An oversized one is reported as soon as it passes the limit."""
        frames: list[Frame] = []
        *ended, rest = chunk.split(END)
        for piece in ended:
            frames += self._take(piece)
            if self._partial is not None:
                frames.append(Frame(_last_start(bytes(self._partial))))
                self.stray_bytes = 0
            self._partial, self._discarding = None, False
        return frames + self._take(rest)

    def _take(self, data: bytes) -> list[Frame]:
        if self._discarding:
            return []
        if self._partial is None:
            stray, started, data = data.partition(START)
            self.stray_bytes += len(stray)
            if not started:
                return []
            self._partial = bytearray()
        self._partial += data
        if len(self._partial) <= self._limit:
            return []
        beginning = bytes(self._partial[:_KEPT_OF_OVERSIZED])
        self._partial, self._discarding = None, True
        return [Frame(beginning, oversized=True)]


def _last_start(data: bytes) -> bytes:
    """A sender that starts again has given its first try up. Any other start byte is a tab in some note."""
    return data[data.rfind(START + b"MSH") + 1 :]

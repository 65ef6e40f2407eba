"""What a client accepts (PS3.18 8.7), and answers of one or many parts."""

import itertools
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from urllib.request import parse_http_list

from fastapi import HTTPException, Request
from fastapi.responses import Response, StreamingResponse
from python_multipart.multipart import parse_options_header

MULTIPART = "multipart/related"
DICOM = "application/dicom"
OCTETS = "application/octet-stream"


@dataclass(frozen=True)
class Wish:
    """One entry of Accept. For a multipart one, `type` is that of its parts."""

    type: str
    multipart: bool
    transfer_syntax: str

    def takes(self, media_type: str) -> bool:
        return self.type in ("*/*", media_type, f"{media_type.partition('/')[0]}/*")


@dataclass(frozen=True)
class Part:
    content_type: str
    chunks: Iterable[bytes]
    headers: dict[str, str] = field(default_factory=dict)


def parse_media_type(value: str) -> tuple[str, dict[str, str]]:
    kind, options = parse_options_header(value)
    return kind.decode("latin-1").lower(), {
        name.decode("latin-1").lower(): text.decode("latin-1") for name, text in options.items()
    }


def wishes_of(request: Request) -> list[Wish]:
    """Best first. The `accept` parameter stands in for the header, which a link cannot set."""
    asked = request.query_params.get("accept") or ",".join(request.headers.getlist("accept")) or "*/*"
    ranked = []
    for entry in parse_http_list(asked):
        kind, options = parse_media_type(entry)
        multipart = kind in (MULTIPART, "multipart/*")
        inner = options.get("type", "*/*").lower() if multipart else kind
        if quality := _quality(options.get("q", "1")):
            ranked.append((quality, Wish(inner, multipart, options.get("transfer-syntax", ""))))
    return [wish for _, wish in sorted(ranked, key=lambda pair: -pair[0])]


def not_acceptable(offer: str) -> HTTPException:
    return HTTPException(406, f"None of the accepted media types can be given. {offer}")


def single(part: Part) -> Response:
    return StreamingResponse(
        _started(part.chunks), headers={"Content-Type": part.content_type, **part.headers}
    )


def multipart(parts: Iterable[Part], part_type: str) -> Response:
    boundary = uuid.uuid4().hex

    def body() -> Iterator[bytes]:
        for part in parts:
            headers = {"Content-Type": part.content_type, **part.headers}
            lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
            chunks = iter(part.chunks)
            yield f"--{boundary}\r\n{lines}\r\n".encode("ascii", "replace") + next(chunks, b"")
            yield from chunks
            yield b"\r\n"
        yield f"--{boundary}--\r\n".encode()

    return single(Part(f'{MULTIPART}; type="{part_type}"; boundary={boundary}', body()))


def _started(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Work out the first piece now, while a fault can still have a status. A later one cuts the answer."""
    rest = iter(chunks)
    return itertools.chain([next(rest, b"")], rest)


def _quality(text: str) -> float:
    try:
        return max(0.0, float(text))
    except ValueError:
        return 1

"""What the gate needs of a request's body: a limit on its size, and a form's CSRF token."""

from urllib.parse import parse_qs

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Message, Receive


def limited(request: Request, largest: int | None) -> Receive:
    """Raises 413 at once for a declared length over the limit, and otherwise when the limit is passed."""
    if largest is None:
        return request.receive
    too_large = HTTPException(413, f"The request is larger than {largest >> 10} KiB")
    declared = request.headers.get("Content-Length", "")
    if declared.isdecimal() and int(declared[:20]) > largest:
        raise too_large
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > largest:
            raise too_large
        return message

    return receive


async def form_field(request: Request, name: str) -> tuple[str, Receive]:
    """One field of a URL-encoded form, and the way for the route to read the same body again."""
    body = await request.body()
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def receive() -> Message:
        return unread.pop() if unread else await request.receive()

    return parse_qs(body.decode("latin-1")).get(name, [""])[0], receive

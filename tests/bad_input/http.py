"""The HTTP port, with STOW-RS."""

import itertools
import json
import time
from functools import partial

from tests.bad_input import senders
from tests.bad_input.objects import OBJECTS, as_file
from tests.support.system import TOKEN

MEGABYTE = 1 << 20
IMPORT, STOW = "/api/order-imports", "/dicom-web/studies"
JSON, DICOM, FORM = "application/json", "application/dicom", "application/x-www-form-urlencoded"
MULTIPART = 'multipart/related; type="application/dicom"; boundary=B'


def head(path, kind, length=None):
    size = "Transfer-Encoding: chunked" if length is None else f"Content-Length: {length}"
    lines = [f"POST {path} HTTP/1.1", "Host: localhost", f"Authorization: Bearer {TOKEN}", size]
    return "\r\n".join([*lines, f"Content-Type: {kind}", "", ""]).encode()


def _verdict(connection):
    text = senders.heard(connection)
    return " ".join([text[9:12], text.partition("\r\n\r\n")[2]]) if text.startswith("HTTP") else text


def poured(start, piece, system):
    with senders.connect(system.http_port) as connection:
        senders.pour(connection, itertools.chain([start], itertools.repeat(piece, 2000)))
        return _verdict(connection)


def dripping(start, system):
    with senders.connect(system.http_port) as connection:
        connection.sendall(start)
        senders.drip(connection, b"x")
        return _verdict(connection)


def posted(path, kind, make, system):
    response = system.http.post(path, content=make(), headers={"Content-Type": kind})
    if "dicom+json" in response.headers["Content-Type"]:
        return f"{response.status_code} {response.json()['00081198']['Value'][0]['00000902']['Value']}"
    return f"{response.status_code} {response.text if len(response.text) < 5000 else 'a huge answer'}"


def crowd(system):
    with senders.crowd(system.http_port, 1500, b"GET /"):
        # Long enough for the cart to call meanwhile.
        time.sleep(1)
        return poured(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n", b"", system)


def _chunk(data):
    return b"%x\r\n%b\r\n" % (len(data), data)


def _unknown_keys():
    return json.dumps({"items": [], **dict.fromkeys(map(str, range(1_000_000)), 0)})


_FILLER = _chunk(b"x" * MEGABYTE)
_import, _upload = partial(posted, IMPORT, JSON), partial(posted, STOW, MULTIPART)
CASES = {
    "not HTTP": (partial(poured, b"\x01\x00\xff\r\n\r\n", b""), "^400"),
    "header without end": (partial(poured, b"GET / HTTP/1.1\r\nX: ", b"x" * 70_000), "^400|closed"),
    "body said to be 1 TB": (partial(poured, head(IMPORT, JSON, 10**12), b""), "^413"),
    "body without end": (partial(poured, head(IMPORT, JSON), _FILLER), "^413"),
    "sign-in without end": (partial(poured, head("/login", FORM), _FILLER), "^413"),
    "JSON nested a million deep": (partial(_import, lambda: "[" * MEGABYTE), "^4(00|22) {"),
    "JSON of 5 million items": (
        partial(_import, lambda: '{"items":[' + "{}," * 5_000_000 + "{}]}"),
        "^4.. {",
    ),
    "JSON of a million keys": (partial(_import, _unknown_keys), "^(200|4..) {"),
    "number of a million digits": (partial(_import, lambda: "9" * MEGABYTE), "^4(00|22) {"),
    "dripping header": (partial(dripping, b"GET /"), "^408"),
    "dripping sign-in": (partial(dripping, head("/login", FORM, 9000)), "^408"),
    "1,500 stalled callers": (crowd, "^200"),
    "upload said to be 1 TB": (partial(poured, head(STOW, DICOM, 10**12), b""), "^413"),
    "dripping upload": (partial(dripping, head(STOW, DICOM, 10**6)), "^408"),
    "upload without boundary": (partial(poured, head(STOW, MULTIPART), _FILLER), "^400"),
    "part header without end": (
        partial(poured, head(STOW, MULTIPART) + _chunk(b"--B\r\nX: "), _FILLER),
        "^400",
    ),
    "upload of 200,000 empty parts": (partial(_upload, lambda: b"--B\r\n\r\n\r\n" * 200_000), "^4(00|13)"),
    **{
        f"upload {name}": (
            partial(posted, STOW, DICOM, lambda syntax=syntax, make=make: as_file(syntax, make())),
            f"^409 .*({cause})",
        )
        for name, (syntax, make, cause) in OBJECTS.items()
    },
}

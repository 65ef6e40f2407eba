"""The HL7 port."""

import itertools
from functools import partial

from tests.bad_input import senders
from tests.hl7.hospital import START, frame, message, order, pid, unique

MEGABYTE = 1 << 20


def _verdict(connection):
    text = senders.heard(connection)
    return text.partition("MSA|")[2] or text


def sent(make, system):
    with senders.connect(system.hl7_port) as connection:
        senders.pour(connection, [frame(make())])
        return _verdict(connection)


def endless(start, system):
    with senders.connect(system.hl7_port) as connection:
        senders.pour(connection, itertools.chain([start], itertools.repeat(b"x" * MEGABYTE, 2000)))
        return _verdict(connection)


def dripping(system):
    with senders.connect(system.hl7_port) as connection:
        connection.sendall(START)
        senders.drip(connection, b"M")
        return _verdict(connection)


def crowd(system):
    with senders.crowd(system.hl7_port, 200):
        return sent(_order, system)


def _order(**fields):
    return order(unique(), unique(), **fields)


def _patient(**fields):
    return message("ADT^A08", pid(unique(), **fields))


CASES = {
    "not HL7": (partial(sent, lambda: bytes(range(32, 128)) * 9000), "^A[ER].*MSH"),
    "no frame": (partial(endless, b""), "closed"),
    "frame without end": (partial(endless, START + _order().encode()), "^AR.*16 MiB"),
    "header of 15 MB": (partial(sent, lambda: "MSH|^~\\&" + "|" * 15 * MEGABYTE), "^A[ER]"),
    "3 million segments": (partial(sent, lambda: _order() + "NTE|\r" * 3_000_000), "^A[ER].*segments"),
    "5,000 orders in one": (partial(sent, lambda: _order() + "ORC|NW|1\rOBR|1\r" * 5000), "^AE.*segments"),
    "name of 15 MB": (partial(sent, lambda: _patient(name="x" * 15 * MEGABYTE)), "^AE.*PID-5"),
    "15 million components": (partial(sent, lambda: _patient(name="^" * 15 * MEGABYTE)), "^AE.*PID-5"),
    "5 million escapes": (partial(sent, lambda: _patient(name="\\F\\" * 5_000_000)), "^AE.*PID-5"),
    "30,000 repetitions": (partial(sent, lambda: _patient(f3="7~" * 30_000)), "^AE.*repetitions"),
    "dripping sender": (dripping, "closed"),
    "200 silent callers": (crowd, "^AA"),
}

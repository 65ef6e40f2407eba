"""The readers of `cardiobus orders import`."""

import random
from functools import partial

from tests.bad_input import objects
from tests.hl7.hospital import order

MEGABYTE = 1 << 20
HEADER = b"MRN,Name,Accession,Procedure\n"


def imported(suffix, make, system):
    file = system.folder / f"orders.{suffix}"
    file.write_bytes(make())
    result = system.cli("orders", "import", "--dry-run", file, check=False)
    said = (result.stderr + result.stdout).replace(str(file), file.name)
    return f"exit {result.returncode}: {' '.join(said[said.find('Error') :][:400].split())}"


def _steps_of_one_order():
    return HEADER + b"".join(b"7,Example,A1,Test %d\n" % number for number in range(20_000))


_csv, _hl7, _wl = (partial(imported, suffix) for suffix in ("csv", "hl7", "wl"))
_GIVEN = {
    "CSV of 100 MB": (partial(_csv, lambda: HEADER + bytes(100 * MEGABYTE)), "32 MiB"),
    "CSV of noise": (partial(_csv, lambda: random.Random(1).randbytes(30 * MEGABYTE)), "UTF-8"),
    "CSV of 10 million lines": (partial(_csv, lambda: HEADER + b"7\n" * 10_000_000), "lines"),
    "CSV with a cell of 30 MB": (partial(_csv, lambda: HEADER + b'7,"' + b"x" * 30 * MEGABYTE), "row 2"),
    "CSV with a row of 30 million cells": (partial(_csv, lambda: HEADER + b"," * 30_000_000), "cells"),
    "CSV with 4 million headings": (partial(_csv, lambda: b"MRN" + b",x" * 4_000_000 + b"\n7"), "header"),
    "CSV of 10 million cells": (partial(_csv, lambda: HEADER + (b"xy," * 1000 + b"\n") * 10_000), "cells"),
    "CSV of one order with 20,000 steps": (partial(_csv, _steps_of_one_order), "steps"),
    "HL7 of 6 million messages": (partial(_hl7, lambda: b"MSH|\n" * 6_000_000), "messages"),
    "HL7 message of 30 MB": (partial(_hl7, lambda: order("7", "1").encode() + b"x" * 30 * MEGABYTE), "1 MiB"),
    "HL7 of line ends": (partial(_hl7, lambda: b"\r" * 30 * MEGABYTE + b"x"), "no HL7 message"),
    "item nested 40,000 deep": (
        partial(_wl, lambda: objects.as_file(objects.PLAIN, objects.nested(40_000))),
        "nest",
    ),
    "item that inflates to 500 MB": (
        partial(_wl, lambda: objects.as_file(objects.DEFLATED, objects.bomb(b"", 500))),
        "DICOM",
    ),
}
CASES = {name: (give, f"^exit 1: Error: orders.*{cause}") for name, (give, cause) in _GIVEN.items()}

"""Datasets that no reader should trust, in explicit little endian."""

import struct
import zlib

from pydicom import uid
from pynetdicom.dsutils import encode

from cardiobus.dicom.part10 import FileMeta, write_meta
from tests.gateway.peers import ECG, recording

INSTANCE_UID = "1.2.3.4"
PLAIN, DEFLATED = uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian
_START = encode(recording(SOPInstanceUID=INSTANCE_UID), False, True)


def opening(vr, length, group=0x5400, element=0x0100):
    return struct.pack("<HH2sHI", group, element, vr, 0, length)


def nested(depth):
    return (opening(b"SQ", 2**32 - 1) + struct.pack("<HHi", 0xFFFE, 0xE000, -1)) * depth


def empty_items(count):
    return opening(b"SQ", 8 * count) + struct.pack("<HHI", 0xFFFE, 0xE000, 0) * count


def bomb(start, megabytes):
    """After a full flush each block stands alone, so one can be repeated."""
    packer = zlib.compressobj(9, wbits=-15)
    head = packer.compress(start + opening(b"OB", megabytes << 20, 0x7FE0, 0x0010))
    head += packer.flush(zlib.Z_FULL_FLUSH)
    block = packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)
    return head + block * megabytes + packer.flush()


def as_file(syntax, dataset):
    return write_meta(FileMeta(syntax, sop_class_uid=ECG, sop_instance_uid=INSTANCE_UID)) + dataset


# Each has a transfer syntax, a way to make it, and what its refusal says.
OBJECTS = {
    "cut short": (PLAIN, lambda: _START[:-20], "cut|ends"),
    "absurd length": (PLAIN, lambda: _START + opening(b"OB", 2**32 - 2), "cut|ends"),
    "nested 100,000 deep": (PLAIN, lambda: _START + nested(100_000), "nest"),
    "of 5 million items": (PLAIN, lambda: _START + empty_items(5_000_000), "elements"),
    "that inflates to 4 GB": (DEFLATED, lambda: bomb(_START, 4000), "grows past"),
}

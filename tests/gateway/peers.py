"""The other end of the wire: pynetdicom as it comes, and bytes made without any of our code."""

import io
import socket
import struct
from contextlib import contextmanager

from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian, generate_uid
from pynetdicom import AE, build_context
from pynetdicom.dsutils import decode, encode
from pynetdicom.sop_class import GeneralECGWaveformStorage, Verification

from tests.support.ports import free_port
from tests.support.samples import run_tool
from tests.support.system import HOST

ECG = GeneralECGWaveformStorage
ASSOCIATE_AC, ASSOCIATE_RJ, P_DATA, RELEASE_RP, ABORT = 2, 3, 4, 6, 7


def dataset(**keywords):
    made = Dataset()
    for keyword, value in keywords.items():
        setattr(made, keyword, value)
    return made


def recording(syntax=ExplicitVRLittleEndian, size=64, **keywords):
    uids = {name: generate_uid() for name in ("SOPInstanceUID", "StudyInstanceUID", "SeriesInstanceUID")}
    defaults = {"SOPClassUID": ECG, "PatientID": "P1", "PatientName": "Example^Eve", "Modality": "ECG"}
    made = dataset(**defaults | uids | keywords, EncapsulatedDocument=bytes(size))
    made.file_meta = FileMetaDataset()
    made.file_meta.TransferSyntaxUID = syntax
    return made


def dcmtk(target, name, *arguments, port=None, check=True):
    return run_tool(name, "-v", "-aec", "CARDIOBUS", HOST, port or target.dicom_port, *arguments, check=check)


@contextmanager
def associate(target, *contexts, title="CART", called="CARDIOBUS", port=None, **options):
    contexts = [build_context(each) if isinstance(each, str) else each for each in contexts or [Verification]]
    association = AE(title).associate(HOST, port or target.dicom_port, contexts, called, **options)
    try:
        yield association
    finally:
        association.release()


@contextmanager
def listening(*contexts, handlers, port=None, title="PEER", **options):
    """A provider on a port of its own. A context is a class, or a class and its transfer syntaxes."""
    entity = AE(title)
    for context in contexts:
        arguments = (context,) if isinstance(context, str) else context
        entity.add_supported_context(*arguments, scu_role=True, scp_role=True)
    port = port or free_port()
    entity.start_server((HOST, port), block=False, evt_handlers=list(handlers.items()), **options)
    try:
        yield {"host": HOST, "port": port}
    finally:
        entity.shutdown()


def item(kind, body):
    return struct.pack(">BxH", kind, len(body)) + body


def pdu(kind, body):
    return struct.pack(">BxL", kind, len(body)) + body


def fragment(body, *, command=False, last=True, context=1):
    return struct.pack(">LBB", len(body) + 2, context, command | last << 1) + body


def association_request(
    sop_class=Verification,
    syntax=ImplicitVRLittleEndian,
    calling=b"CART",
    called=b"CARDIOBUS",
    max_pdu=16384,
    application=b"1.2.840.10008.3.1.1.1",
):
    context = b"\1\0\0\0" + item(0x30, sop_class.encode()) + item(0x40, syntax.encode())
    user = item(0x51, struct.pack(">L", max_pdu)) + item(0x52, b"1.2.3")
    fixed = b"\0\1\0\0" + called.ljust(16) + calling.ljust(16) + bytes(32)
    return pdu(1, fixed + item(0x10, application) + item(0x20, context) + item(0x50, user))


def command(field, *, has_dataset=False, **keywords):
    elements = dataset(
        CommandField=field, MessageID=7, CommandDataSetType=1 if has_dataset else 0x0101, **keywords
    )
    return fragment(encode(elements, True, True), command=True)


def store_command(instance_uid="1.2.3.4"):
    return command(0x0001, has_dataset=True, AffectedSOPClassUID=ECG, AffectedSOPInstanceUID=instance_uid)


class RawPeer:
    def __init__(self, target, first=b"", source=HOST):
        self.socket = socket.create_connection((HOST, target.dicom_port), 30, (source, 0))
        self._reader = self.socket.makefile("rb")
        self.socket.sendall(first)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._reader.close()
        self.socket.close()

    def associated(self, **request):
        self.socket.sendall(association_request(**request))
        assert self.read()[0] == ASSOCIATE_AC
        return self

    def send(self, *fragments):
        self.socket.sendall(pdu(P_DATA, b"".join(fragments)))

    def read(self):
        """The type and body of a PDU; None for both once the connection is closed."""
        try:
            header = self._reader.read(6)
        except ConnectionResetError:
            header = b""
        return (header[0], self._reader.read(int.from_bytes(header[2:]))) if header else (None, None)

    def response(self):
        kind, body = self.read()
        assert kind == P_DATA
        return decode(io.BytesIO(body[6:]), True, True)

    def echo(self):
        self.send(command(0x0030, AffectedSOPClassUID=Verification))
        return self.response().Status

import errno
import gc
import hashlib
import os
import stat
import threading

import pydicom
import pytest
from pydicom import uid
from pynetdicom import build_context

from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.archive import StoreInstance
from cardiobus_dicom_gateway.inbound import dispatch, session
from cardiobus_dicom_gateway.wire import stream
from tests.gateway.peers import ABORT, ECG, RawPeer, associate, dcmtk, fragment, pdu, recording, store_command
from tests.gateway.rig import PATIENT
from tests.support.waiting import eventually


def test_bytes_are_kept_as_received_however_they_are_cut(gateway):
    content = os.urandom(700_000)
    with RawPeer(gateway).associated(sop_class=ECG) as peer:
        peer.send(store_command("1.02..3/../x"), fragment(content[:1], last=False))
        peer.send(fragment(b"", last=False), fragment(content[1:], last=False))
        peer.send(fragment(b""))
        response = peer.response()
    assert (response.Status, response.AffectedSOPInstanceUID) == (0, "1.02..3/../x")
    [request], [file] = gateway.asked(StoreInstance), gateway.files()
    stored = file.read_bytes()
    assert file == gateway.data_dir / request.file.path
    assert stored.endswith(content)
    assert (request.file.sha256, request.file.size) == (hashlib.sha256(stored).hexdigest(), len(stored))
    record = gateway.record("store")
    assert (record.patients, record.instance_uids) == ([PATIENT], ["1.02..3/../x"])


def test_private_class_in_a_private_syntax_is_stored(gateway):
    with RawPeer(gateway).associated(sop_class="1.2.840.113619.4.27", syntax="1.2.840.113619.5.2") as peer:
        peer.send(store_command(), fragment(b"anything"))
        assert peer.response().Status == 0
    meta = pydicom.filereader.read_file_meta_info(gateway.files()[0])
    assert (meta.TransferSyntaxUID, meta.SourceApplicationEntityTitle) == ("1.2.840.113619.5.2", "CART")


def test_first_proposed_syntax_is_taken(gateway):
    offers = [
        [uid.JPEGLosslessSV1, uid.ExplicitVRLittleEndian],
        [uid.ImplicitVRLittleEndian, uid.JPEGBaseline8Bit],
    ]
    with associate(gateway, *(build_context(ECG, offer) for offer in offers)) as association:
        assert [each.transfer_syntax[0] for each in association.accepted_contexts] == [o[0] for o in offers]


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
def test_dcmtk_need_not_convert_a_little_endian_file(gateway, tmp_path, syntax):
    sent = recording(syntax, size=400_000)
    sent.save_as(tmp_path / "in.dcm", enforce_file_format=True)
    dcmtk(gateway, "storescu", tmp_path / "in.dcm")
    stored = pydicom.dcmread(gateway.files()[0])
    assert (stored, stored.file_meta.TransferSyntaxUID) == (sent, syntax)


def test_a_large_file_and_its_folders_are_synced_before_the_archive_hears_of_it(gateway, monkeypatch):
    synced, fsync = {}, os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda fd: (fsync(fd), synced.update({os.fstat(fd).st_ino: len(gateway.requests)}))
    )
    with associate(gateway, ECG) as association:
        assert association.send_c_store(recording(size=5_000_000)).Status == 0
    [request], [file] = gateway.asked(StoreInstance), gateway.files()
    assert request.synced
    assert [synced[path.stat().st_ino] for path in (file, file.parent, file.parent.parent)] == [0, 0, 0]


@pytest.mark.parametrize("failing", [stat.S_ISREG, stat.S_ISDIR])
def test_a_small_file_is_no_success_until_it_is_synced_whatever_the_archive_says(
    gateway, monkeypatch, failing
):
    def fail_late(descriptor):
        if failing(os.fstat(descriptor).st_mode):
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    with associate(gateway, ECG) as association:
        assert association.send_c_store(recording()).Status == 0
        monkeypatch.setattr(os, "fsync", fail_late)
        assert association.send_c_store(recording()).Status == 0xA700
    request = gateway.asked(StoreInstance)[1]
    assert (request.synced, (gateway.data_dir / request.file.path).exists()) == (False, False)


@pytest.mark.parametrize(
    ("failure", "status", "is_kept"),
    [
        (Unavailable("The archive service did not answer"), 0xA700, True),
        (Refused("Internal error", Cause.INTERNAL), 0xC000, True),
        (Refused("The UIDs disagree", status=0xA900), 0xA900, False),
        (KeyError("a bug"), 0xC000, True),
    ],
)
def test_file_is_removed_only_when_the_archive_surely_has_not_taken_it(gateway, failure, status, is_kept):
    gateway.replies[StoreInstance] = failure
    with associate(gateway, ECG) as association:
        assert association.send_c_store(recording()).Status == status
    assert bool(gateway.files()) == is_kept


def test_full_disk_invites_a_retry_on_the_same_association(gateway, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with associate(gateway, ECG) as association:
        for _ in ("the folder is new", "the folder is there"):
            stored = gateway.files()
            with monkeypatch.context() as patch:
                patch.setattr(os, "fsync", full)
                response = association.send_c_store(recording(size=100_000))
            assert (response.Status, gateway.files()) == (0xA700, stored)
            assert "No space left" in response.ErrorComment
            assert association.send_c_store(recording()).Status == 0


@pytest.mark.parametrize("megabytes", [5, 30])
def test_disk_error_that_is_reported_once_while_a_large_object_arrives_fails_it(
    gateway, monkeypatch, megabytes
):
    errors, fsync = [OSError(errno.EIO, os.strerror(errno.EIO))], os.fsync

    def fail_once(descriptor):
        if errors and os.fstat(descriptor).st_size > 1_000_000:
            raise errors.pop()
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", fail_once)
    with associate(gateway, ECG) as association:
        large = recording(size=megabytes * 1_000_000)
        assert (association.send_c_store(large).Status, gateway.files()) == (0xA700, [])
        assert association.send_c_store(large).Status == 0
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("receipt")]


def test_large_objects_leave_no_buffers_for_the_collector(gateway):
    def buffers():
        return sum(
            type(each) is memoryview and each.nbytes > stream.SMALL_BUFFER for each in gc.get_objects()
        )

    gc.collect()
    gc.disable()
    try:
        before = buffers()
        with RawPeer(gateway).associated(sop_class=ECG) as peer:
            peer.send(store_command(), fragment(bytes(900_000)))
            assert peer.response().Status == 0
            assert buffers() > before
        eventually(lambda: buffers() <= before)
    finally:
        gc.enable()


def test_object_limit_is_exact(start_gateway):
    gateway = start_gateway(dicom={"max_object_bytes": 1000})
    with RawPeer(gateway).associated(sop_class=ECG) as peer:
        for size, status in ((1002, 0xA700), (900_000, 0xA700), (1000, 0)):
            peer.send(store_command(), fragment(bytes(size)))
            assert peer.response().Status == status
    assert len(gateway.files()) == 1


def test_object_that_never_ends_is_answered_and_then_aborted(start_gateway, monkeypatch):
    monkeypatch.setattr(dispatch, "PATIENCE_BYTES", 1000)
    gateway = start_gateway(dicom={"max_object_bytes": 1000})
    with RawPeer(gateway).associated(sop_class=ECG) as peer:
        peer.send(store_command(), *[fragment(bytes(1000), last=False)] * 5)
        assert peer.response().Status == 0xA700
        assert peer.read()[0] == ABORT


@pytest.mark.parametrize(
    "ending", [b"", pdu(ABORT, bytes(4)), pdu(5, bytes(4))], ids=["cut", "abort", "release"]
)
def test_broken_transfer_leaves_nothing(gateway, ending):
    with RawPeer(gateway).associated(sop_class=ECG) as peer:
        peer.send(store_command(), fragment(bytes(1000), last=False))
        assert eventually(gateway.files)[0].suffix == ".part"
        peer.socket.sendall(ending)
    assert gateway.record("store").outcome == "failed"
    assert (gateway.files(), gateway.requests) == ([], [])


def test_stopping_lets_a_transfer_and_the_next_request_finish(start_gateway, monkeypatch):
    monkeypatch.setattr(session, "DRAINING_IDLE_SECONDS", 1)
    gateway = start_gateway(dicom={"drain_seconds": 60})
    stopping = threading.Thread(target=gateway.stop)
    with RawPeer(gateway).associated(sop_class=ECG) as peer:
        peer.send(store_command(), fragment(bytes(1000), last=False))
        eventually(gateway.files)
        stopping.start()
        eventually(lambda: not gateway.server.is_up())
        with pytest.raises(ConnectionRefusedError):
            RawPeer(gateway)
        peer.send(fragment(bytes(1000)))
        assert peer.response().Status == 0
        assert peer.echo() == 0
        assert peer.read()[0] == ABORT
    stopping.join(30)
    assert not stopping.is_alive()


def test_stopping_cuts_a_transfer_that_outlasts_the_drain(gateway):
    with RawPeer(gateway).associated(sop_class=ECG) as peer:
        peer.send(store_command(), fragment(bytes(1000), last=False))
        eventually(gateway.files)
        gateway.stop()
        eventually(lambda: not gateway.files())

"""The gateway asks the archive about a small file while it is still syncing it."""

import errno
import fcntl
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from cardiobus.dicom.receipt import Receipt
from cardiobus.errors import Unavailable
from cardiobus.messages.archive import ListStudies, StoreInstance
from cardiobus.messages.parties import Caller
from tests.archive.alone import archive_alone, handle, received
from tests.archive.samples import file_bytes, make_object

FORWARDING = '[longterm]\nforward = [{to = "PACS"}]\n[devices.PACS]\nhost = "127.0.0.1"\nport = 1\n'


@pytest.fixture
def archive(tmp_path):
    # With a rule, the archive has begun a transaction before it looks at the file.
    with archive_alone(tmp_path, FORWARDING) as archive:
        yield archive


@pytest.fixture
def waiting(monkeypatch):
    """Set when the archive begins to wait for a sender."""
    waiting, flock = threading.Event(), fcntl.flock
    monkeypatch.setattr(
        fcntl, "flock", lambda file, how: (how == fcntl.LOCK_SH and waiting.set(), flock(file, how))
    )
    return waiting


def request_for(file):
    unstated = dict.fromkeys(["sop_class_uid", "sop_instance_uid", "transfer_syntax"], "")
    return StoreInstance(caller=Caller(ae_title="CART"), file=file, synced=False, **unstated)


def test_the_archive_waits_for_the_sender_and_holds_nobody_else_up(archive, waiting):
    with ThreadPoolExecutor(1) as pool, Receipt(archive.settings.data_dir) as receipt:
        receipt.write(file_bytes(make_object()))
        answer = pool.submit(handle, archive, request_for(receipt.seal()))
        assert waiting.wait(30)
        assert handle(archive, request_for(received(archive, file_bytes(make_object())))).outcome == "stored"
        assert not answer.done()
        receipt.sync()
        assert answer.result().outcome == "stored"


def test_a_file_that_its_sender_gives_up_is_not_indexed_so_a_resend_is_no_repeat(archive, waiting):
    data = file_bytes(make_object())
    with ThreadPoolExecutor(1) as pool, Receipt(archive.settings.data_dir) as receipt:
        receipt.write(data)
        answer = pool.submit(handle, archive, request_for(receipt.seal()))
        assert waiting.wait(30)
    with pytest.raises(Unavailable, match="Its sender could not sync it"):
        answer.result()
    assert handle(archive, ListStudies()).total == 0
    assert handle(archive, request_for(received(archive, data))).outcome == "stored"


@pytest.mark.parametrize("failing", ["file", "folder"])
def test_the_archive_syncs_the_file_itself_as_the_sender_may_have_died(archive, monkeypatch, failing):
    request = request_for(received(archive, file_bytes(make_object())))
    path = archive.settings.data_dir / request.file.path

    def fsync(descriptor):
        if os.fstat(descriptor).st_ino == {"file": path, "folder": path.parent}[failing].stat().st_ino:
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(Unavailable, match="cannot sync"):
            handle(archive, request)
    assert handle(archive, request).outcome == "stored"

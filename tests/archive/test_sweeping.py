import os

import pytest

from cardiobus.errors import Refused
from cardiobus.messages.archive import StoreInstance
from cardiobus.messages.parties import Caller
from cardiobus_archive.care import sweeping
from tests.archive.alone import archive_alone, handle, received
from tests.archive.samples import changed, file_bytes, make_object


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with archive_alone(tmp_path_factory.mktemp("sweeping")) as service:
        yield service


def request_for(dataset, file):
    return StoreInstance(
        caller=Caller(ae_title="CART", address=""),
        sop_class_uid=dataset.SOPClassUID,
        sop_instance_uid=dataset.SOPInstanceUID,
        transfer_syntax=dataset.file_meta.TransferSyntaxUID,
        file=file,
    )


def stored(archive, dataset):
    file = received(archive, file_bytes(dataset))
    handle(archive, request_for(dataset, file))
    return aged(archive.settings.data_dir / file.path)


def unindexed(archive, dataset):
    return archive.settings.data_dir / received(archive, file_bytes(dataset)).path


def aged(path):
    os.utime(path, (0, 0))
    return path


def sweep(archive):
    with archive.work() as work:
        sweeping.sweep_recent(archive, work)


def test_the_file_of_a_failed_try_goes_once_the_object_is_indexed(archive):
    dataset = make_object()
    failed_try = aged(unindexed(archive, dataset))
    sweep(archive)
    assert failed_try.exists()

    kept, under_way = stored(archive, dataset), unindexed(archive, dataset)
    sweep(archive)
    assert [path.exists() for path in (failed_try, kept, under_way)] == [False, True, True]


def test_other_content_under_an_indexed_uid_stays(archive):
    dataset = make_object(ImageComments="one")
    stored(archive, dataset)
    other = aged(unindexed(archive, changed(dataset, ImageComments="two")))
    sweep(archive)
    assert other.exists()


@pytest.mark.parametrize("harm", ["damaged", "missing"])
def test_the_only_whole_copy_stays(archive, harm):
    dataset = make_object()
    kept, spare = stored(archive, dataset), aged(unindexed(archive, dataset))
    kept.write_bytes(kept.read_bytes()[:-1] + b"\xee") if harm == "damaged" else kept.unlink()
    sweep(archive)
    assert spare.exists()


def test_a_refused_file_goes_although_its_sender_has_stopped_waiting(archive):
    dataset = make_object()
    file = received(archive, file_bytes(dataset)[:-3])
    with pytest.raises(Refused, match="cut short"):
        handle(archive, request_for(dataset, file))
    assert not (archive.settings.data_dir / file.path).exists()

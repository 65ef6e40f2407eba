"""Which files a snapshot lists, given what the index held at its moment."""

import hashlib
import os
import time

import pytest

from cardiobus_cli.backup import layout
from cardiobus_cli.backup.contents import FileSaver

RECORDING = "objects/a.dcm"
INDEXED = {RECORDING: hashlib.sha256(b"whole").hexdigest()}


class Site:
    def __init__(self, folder):
        self.data_dir, self.backup = folder / "data", folder / "backup"
        self.write(RECORDING, b"whole")

    def write(self, path, content=b"x"):
        (file := self.data_dir / path).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        return file

    def take(self, indexed=INDEXED, meanwhile=lambda: None, reread=False):
        saver = FileSaver(self.backup, self.data_dir, reread, lambda: None)
        saver.save_everything()
        meanwhile()
        saver.catch_up(indexed, time.time_ns() - 60 * 10**9)
        (snapshot := self.backup / "snapshots" / str(len(layout.snapshots(self.backup)))).mkdir(parents=True)
        layout.write_lines(
            snapshot / layout.FILES, (c.model_dump_json().encode() for c in saver.saved.values())
        )
        (snapshot / layout.MANIFEST).touch()
        return saver

    def held(self, saver):
        return {p: layout.content_file(self.backup, c.sha256).read_bytes() for p, c in saver.saved.items()}


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.mark.parametrize("fault", ["damaged", "missing"])
def test_a_good_copy_outlasts_the_loss_of_its_file(site, fault):
    site.take()
    file = site.write(RECORDING, b"rot")
    if fault == "missing":
        file.unlink()
    for _ in range(2):
        saver = site.take()
        assert (site.held(saver), saver.faults) == ({RECORDING: b"whole"}, {RECORDING: fault})


def test_the_list_agrees_with_the_index_whatever_happens_meanwhile(site):
    os.utime(site.write("objects/stray.dcm"), (0, 0))
    site.write("objects/in-transit.part")
    undone = site.write("notes/deletions/undone.json")
    os.mkfifo(site.data_dir / "pipe")

    def meanwhile():
        undone.unlink()
        site.write("objects/just-in-time.dcm", b"whole")
        site.write("objects/too-late.dcm")
        (site.data_dir / RECORDING).unlink()

    saver = site.take(INDEXED | {"objects/just-in-time.dcm": INDEXED[RECORDING]}, meanwhile)
    assert (set(saver.saved), saver.faults) == (
        {RECORDING, "objects/just-in-time.dcm", "objects/stray.dcm"},
        {},
    )


def test_rereading_mends_the_backups_own_copy(site):
    site.take()
    layout.content_file(site.backup, INDEXED[RECORDING]).write_bytes(b"wh0le")
    assert site.held(site.take(reread=True)) == {RECORDING: b"whole"}


def test_a_damaged_snapshot_does_not_stop_the_next(site):
    site.take()
    (site.backup / "snapshots/0" / layout.FILES).write_bytes(b"rot")
    assert site.held(site.take()) == {RECORDING: b"whole"}

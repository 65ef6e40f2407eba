import shutil
from datetime import timedelta
from types import SimpleNamespace

from cardiobus import clock
from cardiobus.messages.archive import Reindex
from cardiobus.messages.longterm import CopyState, PurgeFiles
from cardiobus_archive.longterm.tables import copies
from tests.archive.alone import archive_alone, handle, received
from tests.archive.samples import file_bytes, make_object

CONFIGURATION = """
devices.PACS = {profile = "pacs", host = "127.0.0.1", port = 104}
longterm = {purge_above_percent = 80, forward = [{to = "PACS"}]}
"""


def test_disk_too_full_to_read_anything_back_purges_only_the_smallest_file(tmp_path, monkeypatch):
    recalled_lately = clock.now() + timedelta(minutes=50)
    with archive_alone(tmp_path, CONFIGURATION) as archive:
        files = [received(archive, file_bytes(make_object(ImageComments="x" * n))) for n in (900, 10, 500)]
        handle(archive, Reindex())
        with archive.work() as work:
            work.execute(copies.update().values(state=CopyState.COMMITTED, wanted_until=recalled_lately))
        monkeypatch.setattr(
            shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, used=10**9, free=100)
        )
        assert handle(archive, PurgeFiles()).objects == 1
        assert [(archive.settings.data_dir / file.path).exists() for file in files] == [True, False, True]

"""Disk space that new objects may not take. On a disk with none, not even a purge could be recorded."""

import shutil

from cardiobus.settings import Settings

_USUAL_BYTES = 256_000_000
_USUAL_SHARE = 0.05


def is_reached(settings: Settings) -> bool:
    disk, megabytes = shutil.disk_usage(settings.data_dir), settings.archive.reserve_megabytes
    return disk.free < (
        min(_USUAL_BYTES, disk.total * _USUAL_SHARE) if megabytes is None else megabytes * 1e6
    )

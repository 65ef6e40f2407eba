"""A data folder that can run full without filling the machine's disk."""

import contextlib
import os
import resource
import shutil
import subprocess

from cardiobus.dicom.receipt import OBJECTS_FOLDER

ROOMY, SPARE = 4 << 30, 64 << 20
NO_LIMIT = resource.RLIM_INFINITY


class Disk:
    """A file system of its own where we may mount one. Elsewhere, writes fail at a file size limit."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self.mounted = self._mount("-t", "tmpfs", "-o", f"size={ROOMY}", "tmpfs")

    @contextlib.contextmanager
    def full(self, writer_pid):
        with self._filled() if self.mounted else _size_limited(writer_pid):
            yield

    def age_objects(self):
        """Make every received file old enough for the archive's sweep."""
        for path in self.folder.glob(f"{OBJECTS_FOLDER}/**/*.*"):
            with contextlib.suppress(FileNotFoundError):
                os.utime(path, (0, 0))

    def close(self):
        if self.mounted:
            subprocess.run(["umount", self.folder], check=True)

    @contextlib.contextmanager
    def _filled(self):
        assert self._mount("-o", f"remount,size={shutil.disk_usage(self.folder).used + SPARE}")
        filler = self.folder / "filler"
        try:
            with contextlib.suppress(OSError), filler.open("wb", buffering=0) as file:
                while True:
                    file.write(bytes(1 << 20))
            yield
        finally:
            filler.unlink()
            assert self._mount("-o", f"remount,size={ROOMY}")

    def _mount(self, *arguments):
        if os.geteuid() != 0:
            return False
        return subprocess.run(["mount", *arguments, self.folder], capture_output=True).returncode == 0


@contextlib.contextmanager
def _size_limited(pid):
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (4096, NO_LIMIT))
    try:
        yield
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (NO_LIMIT, NO_LIMIT))


def damage(folder, instance_uid):
    """Turn the last byte of every file that holds the object."""
    for path in folder.rglob("*.dcm"):
        with contextlib.suppress(FileNotFoundError), path.open("r+b") as file:
            if instance_uid.encode() in file.read(400):
                file.seek(-1, os.SEEK_END)
                last = file.read(1)[0]
                file.seek(-1, os.SEEK_END)
                file.write(bytes([last ^ 0xFF]))

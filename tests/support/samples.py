"""Public sample files and outside tools. A test that needs an absent one skips with the reason."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"


def sample(name):
    """A file or folder of the samples that lie beside the project, such as `ecg/ge_maclab_test_ecg.dcm`."""
    if not (SAMPLES / name).exists():
        pytest.skip(f"../shared/samples/{name} is absent")
    return SAMPLES / name


def tool(name):
    """The path of a program such as DCMTK's `findscu`, and never pynetdicom's script of that name."""
    folders = [*os.environ.get("PATH", "").split(os.pathsep), "/usr/sbin"]
    found = filter(None, (shutil.which(name, path=folder) for folder in folders))
    own = (path for path in found if not _is_of_pynetdicom(path))
    return next(own, None) or pytest.skip(f"{name} is not installed")


def _is_of_pynetdicom(path):
    with Path(path).open("rb") as program:
        return b"pynetdicom" in program.read(1024)


def run_tool(name, *arguments, check=True, **options):
    """Its result has standard output and standard error together in `stdout`."""
    result = subprocess.run(
        [tool(name), *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        timeout=120,
        env=os.environ | {"TCP_NODELAY": "1"},
        **options,
    )
    assert not (check and result.returncode), result.stdout
    return result

"""Public sample files and outside tools. A test that needs an absent one skips with the reason."""

import os
import shutil
import subprocess
import sys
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
    outside = [folder for folder in folders if Path(folder) != Path(sys.executable).parent]
    return shutil.which(name, path=os.pathsep.join(outside)) or pytest.skip(f"{name} is not installed")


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

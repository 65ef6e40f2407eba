"""Importing pydicom without the optional packages that it loads wherever they are installed.

They are a third of an idle service's memory, and of a command's start-up time.
"""

import importlib
import os
import sys
from collections.abc import Sequence

# GDCM decodes only in a child process, and nothing here downloads pydicom's samples.
_NEVER_USED = ("gdcm", "requests", "tqdm")
_FOR_IMAGES = ("numpy", "PIL", "jpeg_ls", "pylibjpeg", "openjpeg")
_WITH_IMAGES = {"run", "demo", "simulate", "archive", "dicom-gateway", "console"}


def import_pydicom(arguments: Sequence[str]) -> None:
    """With its image codecs only if the command line names something that decodes images."""
    # Nothing here does linear algebra, for which NumPy would start a thread on each core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    unwanted = _NEVER_USED + (_FOR_IMAGES if _WITH_IMAGES.isdisjoint(arguments) else ())
    hidden = [name for name in unwanted if name not in sys.modules]
    # None in this table makes an import fail as if the package were absent.
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        importlib.import_module("pydicom")
    finally:
        for name in hidden:
            del sys.modules[name]

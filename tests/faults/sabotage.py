"""A scratch copy of the source with one rule broken, to show that the harness can fail."""

import shutil
from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared" / "cardiobus"

_HONEST = "    attempt = 1\n"
_EARLY = """\
    if request.type == {kind!r}:
        import threading

        work = service.work(route.read_only)
        commit, work.commit = work.commit, lambda: None
        try:
            answer = route.handler(message, work) or Done()
        except BaseException:
            work._release()
            raise
        threading.Timer(0.2, commit).start()
        return answer
"""

# Each answers one kind of request, and commits it 200 ms later.
SABOTAGES = {"early-store": "StoreInstance", "early-commitment": "RequestCommitment"}


def scratch_copy(name, folder):
    """The environment in which services run the broken copy."""
    shutil.copytree(SHARED, folder / "cardiobus")
    file = folder / "cardiobus" / "runtime" / "requests.py"
    source = file.read_text()
    assert source.count(_HONEST) == 1, f"{file.name} has changed; adjust the sabotage"
    file.write_text(source.replace(_HONEST, _EARLY.format(kind=SABOTAGES[name]) + _HONEST))
    return {"PYTHONPATH": str(folder)}

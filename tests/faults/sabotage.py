"""A scratch copy of the source with a rule broken, to show that the harness can fail."""

import shutil
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]


class Edit(NamedTuple):
    file: str
    honest: str
    broken: str


_ANSWER_EARLY = """\
    if request.type in {kinds!r}:
        import threading

        work = service.work(route.read_only)
        commit, work.commit = work.commit, lambda: None
        try:
            answer = route.handler(message, work) or Done()
        except BaseException:
            work._release()
            raise
        threading.Timer(0.3, commit).start()
        return answer
"""


def _early(*kinds):
    """Answer these requests at once, and commit them a moment later."""
    start = "    attempt = 1\n"
    return Edit("cardiobus/runtime/requests.py", start, _ANSWER_EARLY.format(kinds=kinds) + start)


SABOTAGES = {
    "early-order": _early("ReceiveHl7"),
    "early-step": _early("CreateStep", "SetStep"),
    "early-store": _early("StoreInstance"),
    "early-commitment": _early("RequestCommitment"),
    "blind-commitment": Edit("cardiobus_storage_commit/checking.py", "== instance.file.sha256", '!= ""'),
    "double-dose": Edit(
        "cardiobus_dose/intake.py", "uid=event.instance_uid,", 'uid=f"{event.instance_uid}.{event.version}",'
    ),
    "double-audit": Edit(
        "cardiobus_audit/trail/appending.py",
        "arrived = {envelope.id:",
        "import uuid; arrived = {uuid.uuid4().hex:",
    ),
    "no-patience": Edit(
        "cardiobus/runtime/events.py",
        "            handled = faults.persist(\n",
        "            handled = handle([delivery]) or (\n",
    ),
    "no-sweep": Edit(
        "cardiobus_archive/care/sweeping.py", "if _discard_second_copy(service, name):", "if False:"
    ),
    "leak": Edit(
        "cardiobus/bus/rabbit_link.py",
        "            session.lost.set()\n",
        "            session.lost.set()\n            import os; [os.dup(2) for _ in range(15)]\n",
    ),
}


def scratch_copy(names, folder):
    """The environment in which services run the broken copy."""
    for package in (ROOT / "shared/cardiobus", *ROOT.glob("services/*/cardiobus_*")):
        shutil.copytree(package, folder / package.name, dirs_exist_ok=True)
    for edit in map(SABOTAGES.get, names):
        file = folder / edit.file
        source = file.read_text()
        assert source.count(edit.honest) == 1, f"{edit.file} has changed; adjust the sabotage"
        file.write_text(source.replace(edit.honest, edit.broken))
    return {"PYTHONPATH": str(folder)}

"""Signals as a busy process gets them."""

import os
from pathlib import Path

import pytest


def signal_another_thread(process, number):
    """The kernel may give a process's signal to any thread. Linux prefers the one whose ID is named."""
    threads = Path(f"/proc/{process.pid}/task")
    if not threads.is_dir():
        pytest.skip("Only Linux lets a test choose the thread")
    others = [thread for thread in threads.iterdir() if int(thread.name) != process.pid]
    # Those started first stay for good.
    os.kill(int(min(others, key=_started_at).name), number)


def _started_at(thread):
    try:
        return int((thread / "stat").read_text().rpartition(")")[2].split()[19])
    except OSError:
        return float("inf")

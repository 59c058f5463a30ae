"""The first thing that a local worker runs.

It is run by its path. A worker has its parent's ``sys.path``, where a user's own ``simulate.py`` or
``planner.py`` may stand ahead of these packages.
"""

import os
import signal
import sys
import threading
import time
from importlib import import_module
from pathlib import Path


def _import_own_packages() -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[3]))
    for name in ("planner", "simulate"):
        import_module(name)
    del sys.path[0]


def _end_with(parent: int) -> None:
    """Do not outlive a parent that is killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__worker__":
    _import_own_packages()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if os.name == "posix":
        threading.Thread(target=_end_with, args=[globals()["parent"]], daemon=True).start()

"""Programs started as a terminal starts them: each in a process group of its own."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

LONGPLAN = [sys.executable, "-c", "import sys; from longplan.cli import main; sys.exit(main())"]
PATIENCE_SECONDS = 120


@contextmanager
def started(command, **options):
    """The running program. Whatever is left of its group is killed afterwards."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        list(map(str, command)),
        text=True,
        start_new_session=True,
        # A test run in the background ignores Ctrl-C, and would hand that down.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **(streams | options),
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(0.02)


def family(process):
    """The processes that this one has started."""
    return psutil.Process(process.pid).children(recursive=True)


def ended(process):
    try:
        return psutil.Process(process.pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def line_count(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0

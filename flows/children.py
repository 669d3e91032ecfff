"""Processes that end with the one that started them."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import psutil

GRACE_SECONDS = 15
_PR_SET_PDEATHSIG = 1


def start(command: Sequence[str], environment: Mapping[str, str], **streams: Any) -> "subprocess.Popen[bytes]":
    """On Linux it is ended even if this process is killed. Call it from the main thread."""
    if sys.platform == "linux":
        command = [sys.executable, "-P", __file__, *command]
    return subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True, **streams)


def end(process: "subprocess.Popen[bytes]") -> None:
    """Ask it to stop; then kill it and its helpers. The embedded PostgreSQL is no child of the one that starts it."""
    if process.poll() is not None:
        return
    helpers = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(GRACE_SECONDS)
    process.kill()
    process.wait()
    for helper in helpers:
        with suppress(psutil.Error):
            helper.kill()


if __name__ == "__main__":
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    os.execv(sys.argv[1], sys.argv[1:])

"""Ends the processes of a launch that was itself ended by SIGTERM, which would orphan them."""

import atexit
import contextlib
import os
import signal
import time
from typing import Any

from launch.actions import RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessStart

_POLL_S = 0.1
_running: set[int] = set()


def end_orphans(patience_s: float) -> list[Any]:
    """They get the SIGINT of a Ctrl-C when launch exits, and so long to save what they have."""
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        with contextlib.suppress(ValueError):  # only the main thread may do so
            # Launch hears of a signal by itself, if the signal has not ended the process at once.
            signal.signal(signal.SIGTERM, lambda *_: None)
    atexit.unregister(_interrupt_and_wait)  # a launch may include our files several times
    atexit.register(_interrupt_and_wait, patience_s)
    return [
        RegisterEventHandler(OnProcessStart(on_start=lambda event, _: _running.add(event.pid))),
        RegisterEventHandler(OnProcessExit(on_exit=lambda event, _: _running.discard(event.pid))),
    ]


def _interrupt_and_wait(patience_s: float) -> None:
    for pid in filter(_is_our_child, _running):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGINT)
    until_s = time.monotonic() + patience_s
    while any(map(_is_our_child, _running)) and time.monotonic() < until_s:
        time.sleep(_POLL_S)


def _is_our_child(pid: int) -> bool:
    """And still running. The number of one that has ended may be another process's by now."""
    try:
        return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None
    except ChildProcessError:
        return False

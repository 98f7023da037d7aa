"""Ctrl-C as a request to stop between two scans."""

import signal
import time
from types import FrameType

_DUPLICATE_S = 1.0  # make and timeout pass on a signal that the process has already got


class StopSignal:
    """Within its block, SIGINT, SIGTERM or SIGHUP only sets `number`. A later one interrupts."""

    def __init__(self) -> None:
        self.number = 0
        self._since = 0.0

    def __enter__(self) -> "StopSignal":
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            numbers.append(signal.SIGHUP)
        self._before = {number: signal.signal(number, self._note) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: FrameType | None) -> None:
        if not self.number:
            self.number, self._since = number, time.monotonic()
        elif number != signal.SIGHUP and time.monotonic() - self._since > _DUPLICATE_S:
            raise KeyboardInterrupt

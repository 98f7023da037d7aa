"""Tells the user when a sensor has been left out for more than a moment, and when it is back."""

from collections.abc import Callable

_SCANS_BEFORE_WARNING = 3
_SCANS_BEFORE_ALL_CLEAR = 10


class FaultNotice:
    def __init__(
        self, topic: str, name: str, warn: Callable[[str], None], info: Callable[[str], None]
    ) -> None:
        self.subject = f"{topic} ({name})"
        self.problem = ""  # why the sensor has not been used lately
        self._warn, self._info = warn, info
        self._counts: dict[str, int] = {}  # of each kind of fault, since the last all-clear
        self._sound_scans = 0

    def note(self, fault: str, kind: str = "", patience: int = _SCANS_BEFORE_WARNING) -> None:
        """Take one scan's fault, or "". Faults whose words vary are told apart by their `kind`."""
        self._sound_scans = 0 if fault else self._sound_scans + 1
        if fault:
            count = self._counts[kind or fault] = self._counts.get(kind or fault, 0) + 1
            if count == patience:
                self.problem = f"{self.subject} {fault}"
                self._warn(f"{self.problem}; tracking goes on without it")
        elif self._sound_scans == _SCANS_BEFORE_ALL_CLEAR:
            self._counts.clear()
            if self.problem:
                self.problem = ""
                self._info(f"{self.subject} is in use again")

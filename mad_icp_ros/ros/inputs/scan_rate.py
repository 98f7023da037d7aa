"""Monitors the rate at which clouds arrive."""

import statistics
from collections import deque

_LONGEST_OUTAGE_S = 60.0  # a longer gap in the stamps is a change of clock, not missing scans
_FREQUENT_GAPS, _RECENT_CLOUDS = 3, 100


class ScanRateMonitor:
    """Reads the scan period, and the number of scans that never came, from the stamps."""

    def __init__(self) -> None:
        self.received = 0
        self.missing = 0
        self.period_s: float | None = None
        self._periods_s: deque[float] = deque(maxlen=15)
        self._received_at_gaps: deque[int] = deque(maxlen=_FREQUENT_GAPS)
        # Stamp and count of the last two clouds. A gap counts once a later stamp confirms it.
        self._recent: list[tuple[int, int]] = []

    @property
    def has_frequent_gaps(self) -> bool:
        """A transport that loses clouds does so all the time; a pause leaves one gap."""
        gaps = self._received_at_gaps
        return len(gaps) == _FREQUENT_GAPS and self.received - gaps[0] <= _RECENT_CLOUDS

    def add(self, stamp_ns: int) -> None:
        self.received += 1
        recent = self._recent
        if recent and stamp_ns <= recent[0][0]:  # one is an outlier; two mean a jump back
            if self.received - recent[-1][1] < 2:
                return
            recent.clear()
        elif recent and stamp_ns <= recent[-1][0]:  # the one before was the outlier
            recent.pop()
        elif len(recent) == 2:
            (from_ns, from_count), (to_ns, to_count) = recent.pop(0), recent[0]
            self._count((to_ns - from_ns) * 1e-9, to_count - from_count)
        recent.append((stamp_ns, self.received))

    def _count(self, gap_s: float, clouds: int) -> None:
        if gap_s > _LONGEST_OUTAGE_S:
            return
        if self.period_s is not None and len(self._periods_s) >= 2:
            missing = round(gap_s / self.period_s) - clouds
            if missing > 0:
                self.missing += missing
                self._received_at_gaps.append(self.received)
        self._periods_s.append(gap_s / clouds)
        self.period_s = statistics.median(self._periods_s)

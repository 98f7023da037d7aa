"""The clouds between their arrival and the worker: a bounded queue."""

import threading
import time
from collections import deque
from dataclasses import dataclass

from ...parameters.input import MAX_LIDARS
from ...sensors.cloud import Cloud
from .scan_rate import ScanRateMonitor

_MAX_CLOUDS = 128  # reached only with a long `max_delay`
_SHARE_OF_PERIOD = 0.8  # leaves a scan that is behind some time to catch up


@dataclass(frozen=True)
class QueuedCloud:
    cloud: Cloud
    arrived: float  # on the monotonic clock
    deadline_s: float


class ScanQueue:
    """Bounds the delay: first a scan that is behind gets a deadline, then the oldest scans go."""

    def __init__(self, max_delay_s: float) -> None:
        self._rates: dict[tuple[str, str], ScanRateMonitor] = {}  # by topic and frame
        self.dropped = 0
        self.is_open = True  # while it is not, clouds are only counted
        self._max_delay_s = max_delay_s
        self._clouds: deque[tuple[Cloud, float]] = deque(maxlen=_MAX_CLOUDS)
        self._arrival = threading.Condition()
        self._excused_until = 0.0

    @property
    def rates(self) -> list[ScanRateMonitor]:
        """One for each LiDAR."""
        return list(self._rates.values())

    @property
    def period_s(self) -> float | None:
        """The longest of any LiDAR."""
        return max((rate.period_s for rate in self.rates if rate.period_s), default=None)

    def put(self, cloud: Cloud) -> None:
        with self._arrival:
            lidar = cloud.topic, cloud.frame_id
            if lidar not in self._rates and len(self._rates) <= MAX_LIDARS:
                self._rates[lidar] = ScanRateMonitor()
            self._rates.get(lidar, self.rates[-1]).add(cloud.stamp_ns)
            if not self.is_open:
                return
            self.dropped += len(self._clouds) == _MAX_CLOUDS
            self._clouds.append((cloud, time.monotonic()))
            self._drop_late()
            self._arrival.notify()

    def take(self, timeout_s: float) -> QueuedCloud | None:
        with self._arrival:
            if not self._arrival.wait_for(lambda: self._clouds, timeout_s):
                return None
            self._drop_late()
            cloud, arrived = self._clouds.popleft()
            return QueuedCloud(cloud, arrived, self._deadline_s(time.monotonic() - arrived))

    def _drop_late(self) -> None:
        oldest = time.monotonic() - self._max_delay_s
        while len(self._clouds) > 1 and max(self._clouds[0][1], self._excused_until) < oldest:
            self._clouds.popleft()
            self.dropped += 1

    def _deadline_s(self, waited_s: float) -> float:
        """A scan that is on time may take longer than a period, as a recovery does."""
        period_s = self.period_s
        if period_s and (self._clouds or waited_s > (1 - _SHARE_OF_PERIOD) * period_s):
            return _SHARE_OF_PERIOD * period_s
        return self._max_delay_s

    def excuse_wait(self, until: float) -> None:
        """Do not hold the time up to then against the waiting scans: it is not overload."""
        self._excused_until = until

    def clear(self) -> None:
        with self._arrival:
            self._clouds.clear()

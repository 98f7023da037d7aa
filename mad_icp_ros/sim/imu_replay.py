"""A scene's IMU, played beside its scans."""

from collections.abc import Callable

import numpy as np

from ..common.rigid import Array
from .scene import Scene, SimScan, stamp_of

_WAIT_S = 0.02  # after a sweep's end, as the node waits for its last samples


class ImuReplay:
    """Gives each sample once."""

    def __init__(self, scene: Scene) -> None:
        self._samples = scene.imu
        self._wait_s = _WAIT_S + max(scene.imu_model.delay_s, 0.0)
        self._given = 0

    def until(self, time_s: float) -> Array:
        """The next rows of `Scene.imu`, as far as they are stamped before this time."""
        first = self._given
        self._given = max(int(np.searchsorted(self._samples[:, 0], time_s)), first)
        return self._samples[first : self._given]

    def feed(self, add_imu: Callable[[int, list[float], list[float]], None], scan: SimScan) -> None:
        """Add what has arrived by the time that the scan is registered."""
        for stamp_s, *values in self.until(scan.end_s + self._wait_s).tolist():
            add_imu(stamp_of(stamp_s), values[:3], values[3:])

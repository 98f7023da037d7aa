"""The odometry as programs use it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..parameters.estimator import Config
from .estimate import Estimate
from .tracker import Tracker


class Odometry:
    """Tracks one sensor through its scans."""

    def __init__(self, config: Config | None = None) -> None:
        self._tracker = Tracker(config or Config())

    def register(
        self, points: ArrayLike, stamp_ns: int, offsets: ArrayLike | None = None
    ) -> Estimate:
        """Register the next scan.

        `points` is N x 3, in metres in the sensor's frame, unfiltered. `offsets` holds each point's
        time in seconds after `stamp_ns`; without them the scan is taken as one instant.
        A scan that cannot be used gives the status `SKIPPED`. Arguments of the wrong shape or type
        raise `ValueError`.
        """
        return self._tracker.register(points, stamp_ns, offsets)

    def keyframe_map(self) -> NDArray[np.float64]:
        """The map that scans are matched against: N x 3, in the frame of the poses."""
        return self._tracker.keyframe_map()

    def reset(self) -> None:
        """Forget the pose, the map, the speed and the time."""
        self._tracker.reset()

"""The odometry as programs use it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import as_numbers
from ..common.errors import InputError
from ..parameters.auxiliary import AuxiliaryConfig
from ..parameters.estimator import Config
from ..sensors.wheel_stream import WheelStream, interval_of
from .estimate import Estimate, Status
from .tracker import Tracker, checked_stamp


class Odometry:
    """Tracks one sensor through its scans."""

    def __init__(self, config: Config | None = None) -> None:
        self._tracker = Tracker(config or Config())
        self._wheels: WheelStream | None = None
        self._last_end_ns: int | None = None

    def add_imu(
        self,
        stamp_ns: int,
        angular_velocity: ArrayLike,
        linear_acceleration: ArrayLike | None = None,
    ) -> None:
        """Add a sample of an IMU, before the scan that it falls in is registered.

        Both are three numbers in the IMU's axes, as in `sensor_msgs/Imu`: rad/s, and m/s² with
        gravity. Other units, the mount and the offset of the clock are found.
        """
        force = (0, 0, 0) if linear_acceleration is None else linear_acceleration
        self._tracker.add_imu(
            stamp_ns,
            _vector(angular_velocity, "angular_velocity", 3),
            _vector(force, "linear_acceleration", 3),
        )

    def add_wheels(self, stamp_ns: int, twist: ArrayLike) -> None:
        """Add a sample of wheel odometry likewise: the sensor's twist in its own frame."""
        values = (*_vector(twist, "twist", 6), *(0.0,) * 6)
        if self._wheels is None:
            self._wheels = WheelStream(AuxiliaryConfig(), lambda *_: None, _ignore, _ignore)
        self._wheels.add(checked_stamp(stamp_ns), "", values)

    def register(
        self, points: ArrayLike, stamp_ns: int, offsets: ArrayLike | None = None
    ) -> Estimate:
        """Register the next scan.

        `points` is N x 3, in metres in the sensor's frame, unfiltered. `offsets` holds each point's
        time in seconds after `stamp_ns`; without them the scan is taken as one instant.
        A scan that cannot be used gives the status `SKIPPED`. Arguments of the wrong shape or type
        raise `ValueError`.
        """
        if self._wheels is None:
            return self._tracker.register(points, stamp_ns, offsets)
        times = None if offsets is None else as_numbers(offsets, "offsets")
        interval = interval_of(checked_stamp(stamp_ns), times, self._last_end_ns, ("", ""))
        wheels = self._wheels.prior(interval, 0.0)
        estimate = self._tracker.register(points, stamp_ns, offsets, wheels=wheels)
        if estimate.status is not Status.SKIPPED:
            self._wheels.conclude(interval, self._tracker.wheel_report)
            self._last_end_ns = estimate.stamp_ns
        return estimate

    def deskewed(self, intensities: ArrayLike | None = None) -> NDArray[np.float32]:
        """The usable points of the last scan that was not skipped, as seen at its estimate's time.

        They are N x 3, or N x 4 if given an intensity for each of the points of that scan.
        """
        return self._tracker.deskewed(intensities)

    def keyframe_map(self) -> NDArray[np.float64]:
        """The map that scans are matched against: N x 3, in the frame of the poses."""
        return self._tracker.keyframe_map()

    def reset(self) -> None:
        """Forget the pose, the map, the speed, the time and all samples."""
        self._tracker.reset()
        self._wheels = self._last_end_ns = None


def _vector(values: ArrayLike, name: str, size: int) -> list[float]:
    numbers = as_numbers(values, name)
    if numbers.shape != (size,):
        raise InputError(f"{name} has the shape {numbers.shape}: it must be ({size},)")
    return [float(number) for number in numbers.tolist()]


def _ignore(message: str) -> None:
    """A program sees the status, and has no log."""

"""A typed wrapper of the core, with all that the node and the offline run need of it."""

import dataclasses
import operator
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import MAX_POINTS, as_numbers, as_points, for_core
from ..common.errors import InputError
from ..common.rigid import invert, pose_from_numbers
from ..parameters.estimator import FARTHEST_RANGE_M, Config
from ..sensors.wheel_stream import WheelReading, WheelReport
from . import _core
from .estimate import Estimate, Status, Step, is_first, name_direction

_Floats = NDArray[np.float64]
_UNKNOWN = _core.UNKNOWN_VARIANCE * np.eye(6)
_UNKNOWN_MOUNT, _ASSUMED, _GIVEN = range(3)  # how far the core trusts an IMU's mount
_LATEST_STAMP_NS = 2**62  # so that the difference of two stamps fits the core's integers
_SINGLE_RING = (
    "the cloud is a single ring, as from a 2-D scanner, and shows no surfaces: "
    "a 3-D LiDAR or a depth camera is needed"
)


class Part(NamedTuple):
    """What one LiDAR gives to a scan, in its own frame."""

    points: NDArray[np.float32]
    offsets: NDArray[np.float32] | None
    sensor: int = 0  # 0 is the one whose frame is tracked
    mounts: Sequence[_Floats] = ()  # its poses in that frame: none if it is alone and is that
    span_s: tuple[float, float] = (0.0, 0.0)  # over which several poses are spread evenly


class Tracker:
    """One run of the estimator. Calls from several threads take turns."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._lock = threading.RLock()
        self._mounts = [pose_from_numbers(m) for m in (config.imu_mount, config.imu_mount_guess)]
        self.time_jumps = 0
        self.reset()

    def reset(self) -> None:
        """Forget the pose, the map, the speed and the time."""
        estimator = (
            _core.PaperOdometry if self._config.estimator == "paper" else _core.JointOdometry
        )
        with self._lock:
            self._core = estimator(core_config(self._config))
            self._parts: Sequence[Part] = ()
            self._pose: _Floats = np.eye(4)
            self._twist: _Floats = np.zeros(6)
            self.wheel_report = WheelReport(False, np.zeros(3), np.full(3, np.inf))
            self.maps_begun = 0
            self.imu_report: _core.ImuReport | None = None
            # Round what travels with the sensor, in its frame: min x, y, z, then max x, y, z.
            self.body_boxes: NDArray[np.float32] = np.empty((0, 6), np.float32)
            self.place_imu(None, is_built_in=True)
            self.place_odom(np.eye(4), np.eye(4))

    def add_imu(self, stamp_ns: int, rate: Sequence[float], force: Sequence[float]) -> None:
        """It does not wait for a scan that is being registered, and neither does `extrapolate`."""
        self._core.add_imu(checked_stamp(stamp_ns), rate, force)

    def extrapolate(self, stamp_ns: int) -> tuple[_Floats, _Floats] | None:
        """The pose and the twist at a time after the last scan, if the IMU shows them."""
        return self._core.extrapolate(stamp_ns)

    def place_imu(self, by_tf: _Floats | None, is_built_in: bool) -> None:
        """Choose the mount to start from: the given one, that of TF, the guess, or the LiDAR's."""
        given, guess = self._mounts
        known = [mount for mount in (given, by_tf, guess) if mount is not None]
        trust = _ASSUMED if known or is_built_in else _UNKNOWN_MOUNT
        offset_s = self._config.imu_time_offset
        with self._lock:
            self.assumed_imu_mount: _Floats = known[0] if known else np.eye(4)
            self._core.set_imu(
                self.assumed_imu_mount,
                trust if given is None else _GIVEN,
                None if isinstance(offset_s, str) else offset_s,
            )

    def place_odom(self, odom_from_start: _Floats, base_from_sensor: _Floats) -> None:
        """`gravity_aligned` levels odom, and keeps the base's first position and heading in it."""
        if self._config.gravity_aligned:
            base = invert(base_from_sensor)
            with self._lock:
                self._core.set_upright(np.array([odom_from_start[2, :3], base[:3, 0], base[:3, 3]]))

    def set_self_filter(self, boxes: Sequence[float], base_from_sensor: _Floats) -> None:
        """Until the next reset, drop the points in these boxes, which are in the base frame."""
        rows = np.reshape(np.asarray(boxes, np.float32), (-1, 6))
        with self._lock:
            self._core.set_body(rows, base_from_sensor.astype(np.float32))

    def register(
        self,
        points: ArrayLike,
        stamp_ns: int,
        offsets: ArrayLike | None = None,
        *,
        wheels: WheelReading | None = None,
        deadline_s: float | None = None,
    ) -> Estimate:
        """As `Odometry.register`, with wheels and a deadline for this scan."""
        stamp_ns = checked_stamp(stamp_ns)
        xyz = as_points(points)
        times = None if offsets is None else as_numbers(offsets, "offsets")
        if times is not None and times.shape != (len(xyz),):
            raise InputError(f"offsets has the shape {times.shape}: it must be ({len(xyz)},)")
        if len(xyz) > MAX_POINTS:
            return self.skip(stamp_ns, f"it has {len(xyz):,} points; the limit is {MAX_POINTS:,}")
        part = Part(for_core(xyz), None if times is None else for_core(times))
        return self.register_parts([part], stamp_ns, wheels, deadline_s)

    def register_parts(
        self,
        parts: Sequence[Part],
        stamp_ns: int,
        wheels: WheelReading | None = None,
        deadline_s: float | None = None,
    ) -> Estimate:
        """The same for a scan that several LiDARs may have made."""
        deadline_s = self._config.deadline if deadline_s is None else deadline_s
        with self._lock:
            found = self._core.register(parts, checked_stamp(stamp_ns), wheels, deadline_s)
            if found.status == Status.SKIPPED.value:
                return self.skip(stamp_ns, found.reason)
            self.time_jumps += found.time_jumped
            estimate = _estimate_from(found)
            if not is_first(estimate) and all(_core.is_single_ring(p.points) for p in parts):
                estimate = _lost(estimate, _SINGLE_RING)
            self._parts, self._pose, self._twist = parts, estimate.pose, estimate.twist
            self.body_boxes, self.maps_begun = found.body_boxes, found.maps_begun
            self.imu_report = found.imu
            self.wheel_report = WheelReport(
                found.wheels_rejected, found.wheel_errors, found.wheel_sigmas
            )
            return estimate

    def skip(self, stamp_ns: int, reason: str) -> Estimate:
        """The estimate for a scan that cannot be used."""
        return Estimate(
            stamp_ns=stamp_ns,
            pose=self._pose,
            twist=self._twist,
            pose_covariance=_UNKNOWN,
            twist_covariance=_UNKNOWN,
            status=Status.SKIPPED,
            reason=reason,
        )

    def deskewed(self, intensities: ArrayLike | None = None) -> NDArray[np.float32]:
        """The last scan that was used, in the sensor's frame at its estimate's time.

        Given a value for each point that was registered, it has a fourth column of them.
        """
        with self._lock:
            points, indices = self.deskew(self._parts)
            count = sum(len(part.points) for part in self._parts)
        if intensities is None:
            return points
        if not count:
            return np.empty((0, 4), np.float32)
        column = for_core(as_numbers(intensities, "intensities"))
        if column.shape != (count,):
            raise InputError(f"intensities has the shape {column.shape}: it must be ({count},)")
        return np.column_stack([points, column[indices]])

    def deskew(self, parts: Sequence[Part]) -> tuple[NDArray[np.float32], NDArray[np.uint32]]:
        """Parts of the last sweep, and each point's place among all of theirs, in rising order."""
        if not parts:
            return np.empty((0, 3), np.float32), np.empty(0, np.uint32)
        with self._lock:
            return self._core.deskewed(parts)

    def keyframe_map(self) -> _Floats:
        """The leaves of all keyframes, N x 3, in the frame of the poses."""
        with self._lock:
            return self._core.keyframe_map()

    def keyframe_poses(self) -> _Floats:
        """K x 4 x 4, oldest first."""
        with self._lock:
            return np.reshape(self._core.keyframe_poses(), (-1, 4, 4))

    @property
    def stage_seconds(self) -> dict[str, float]:
        """Where the core spent its time on the last scan."""
        with self._lock:
            return self._core.stage_seconds()


def at_any_range(config: Config) -> Config:
    """For scans that were cut to a range when they were read, so that it can change meanwhile."""
    return dataclasses.replace(config, min_range=0.0, max_range=FARTHEST_RANGE_M)


def core_config(config: Config) -> _core.Config:
    """The same parameters, for the extension."""
    return _core.Config(
        min_range=config.min_range,
        max_range=config.max_range,
        deskew=config.deskew,
        threads=_core.useful_threads(config.threads),
        b_max=config.b_max,
        b_min=config.b_min,
        b_ratio=config.b_ratio,
        p_th=config.p_th,
        rho_ker=config.rho_ker,
        keyframes=config.keyframes,
        keyframe_by_information=config.keyframe_choice == "information",
    )


def checked_stamp(stamp_ns: int) -> int:
    try:
        whole = operator.index(stamp_ns)
    except TypeError:
        raise InputError(f"stamp_ns is {stamp_ns!r}: it must be an int, in nanoseconds") from None
    if abs(whole) >= _LATEST_STAMP_NS:
        raise InputError(f"stamp_ns is {whole}: it must be within 2**62 nanoseconds of zero")
    return whole


def _estimate_from(found: _core.Estimate) -> Estimate:
    weak = found.weak_direction
    return Estimate(
        stamp_ns=found.stamp_ns,
        pose=found.pose,
        twist=found.twist,
        pose_covariance=found.pose_covariance,
        twist_covariance=found.twist_covariance,
        status=Status(found.status),
        reason=found.reason if weak is None or found.is_first else _reason_for(weak, found.reason),
        weak_direction=weak,
        matched_share=found.matched_share,
        new_keyframe=found.new_keyframe,
        up=found.up,
        error_bound=found.error_bound,
        _step=Step(found.is_first, found.open_step_covariance),
    )


def _lost(estimate: Estimate, reason: str) -> Estimate:
    return replace(
        estimate,
        status=Status.LOST,
        reason=reason,
        weak_direction=None,
        pose_covariance=_UNKNOWN,
        twist_covariance=_UNKNOWN,
        error_bound=np.full(6, _core.NO_BOUND),
    )


def _reason_for(weak_direction: _Floats, cause: str) -> str:
    reason = f"the scene does not constrain {name_direction(weak_direction)}"
    return f"{reason}: {cause}" if cause else reason

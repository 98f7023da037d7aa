"""Turns the samples of a gyro or of wheels into what the estimator takes for one scan."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..common.rigid import Array, adjoint, invert
from ..common.transforms import Lookup
from ..parameters.auxiliary import AuxiliaryConfig

_Prior = TypeVar("_Prior")

_MAX_SAMPLES = 8192
_TIME_JUMP_NS = 500_000_000
_SCANS_BEFORE_WARNING = 3
_SCANS_BEFORE_ALL_CLEAR = 10


@dataclass(frozen=True)
class ScanInterval:
    """The time from the end of the previous scan to the end of this one."""

    start_ns: int
    end_ns: int
    stamp_ns: int  # the origin of the point times
    sensor_frame: str
    base_frame: str


class AuxiliaryStream(Generic[_Prior]):
    """Buffers one sensor, and says when it is of no use. `add` may run on another thread."""

    name: str
    _max_gap_s: float  # a longer silence within an interval makes the samples unusable for it
    _slack_ns: int  # a sample this near to the interval's end is not worth waiting past
    _suspects: str

    def __init__(
        self, topic: str, lookup: Lookup, warn: Callable[[str], None], info: Callable[[str], None]
    ) -> None:
        self.topic = topic
        self.problem = ""  # why the sensor has not been used lately
        self._lookup, self._warn, self._info = lookup, warn, info
        self._samples: deque[tuple[int, Sequence[float]]] = deque(maxlen=_MAX_SAMPLES)
        self._frame = ""
        self._arrival = threading.Condition()
        self._fault = ""  # of the current interval
        self._silent = False
        self._streak = 0  # scans in a row that disagree with `problem`

    def add(self, stamp_ns: int, frame: str, values: Sequence[float]) -> None:
        if not all(abs(value) < 1e30 for value in values):  # NaN fails too
            return
        with self._arrival:
            if self._samples and stamp_ns < self._samples[-1][0] - _TIME_JUMP_NS:
                self._samples.clear()
            self._samples.append((stamp_ns, values))
            self._frame = frame
            self._arrival.notify()

    def prior(self, interval: ScanInterval, wait_s: float) -> _Prior | None:
        """What the sensor says of an interval. Waits up to `wait_s` for its last samples."""
        times_s, values = self._covering(interval, 0.0 if self._silent else wait_s)
        self._silent = len(times_s) == 0
        if self._silent:
            self._fault = (
                "has no samples at the time of the scans: "
                "check that it is published, with stamps on the LiDAR's clock"
            )
            return None
        frame = self._frame or interval.base_frame
        same = frame == interval.sensor_frame
        sensor_from_auxiliary = np.eye(4) if same else self._lookup(interval.sensor_frame, frame)
        if sensor_from_auxiliary is None:
            self._fault = (
                f"has no transform from {frame!r} to {interval.sensor_frame!r}: "
                "publish that transform on /tf_static"
            )
            return None
        self._fault = ""
        return self._make_prior(times_s, values, interval, sensor_from_auxiliary)

    def conclude(self, interval: ScanInterval, rejected: bool) -> None:
        """Note how a registered scan went, and report a change that lasts."""
        with self._arrival:
            while len(self._samples) > 1 and self._samples[1][0] < interval.start_ns:
                self._samples.popleft()
        fault = f"contradicts the LiDAR: check {self._suspects}" if rejected else self._fault
        self._streak = self._streak + 1 if bool(fault) != bool(self.problem) else 0
        if fault and self._streak >= _SCANS_BEFORE_WARNING:
            self.problem, self._streak = f"{self.topic} ({self.name}) {fault}", 0
            self._warn(f"{self.problem}; tracking goes on without it")
        elif self._streak >= _SCANS_BEFORE_ALL_CLEAR:
            self.problem, self._streak = "", 0
            self._info(f"{self.topic} ({self.name}) is in use again")

    def _covering(self, interval: ScanInterval, wait_s: float) -> tuple[Array, Array]:
        """Seconds after the stamp, and values, of the samples that enclose the interval."""
        margin_ns = round(self._max_gap_s * 1e9)
        with self._arrival:
            self._arrival.wait_for(lambda: self._has_reached(interval.end_ns), wait_s)
            near = {
                stamp_ns: values
                for stamp_ns, values in self._samples
                if interval.start_ns - margin_ns <= stamp_ns <= interval.end_ns + margin_ns
            }
        stamps_ns = np.array(sorted(near), dtype=np.int64)
        first = max(int(np.searchsorted(stamps_ns, interval.start_ns, side="right")) - 1, 0)
        stamps_ns = stamps_ns[first : int(np.searchsorted(stamps_ns, interval.end_ns)) + 1]
        gaps_ns = np.diff(np.concatenate([[interval.start_ns], stamps_ns, [interval.end_ns]]))
        if gaps_ns.max() > margin_ns:
            stamps_ns = stamps_ns[:0]
        times_s = (stamps_ns - interval.stamp_ns).astype(np.float64) / 1e9
        return times_s, np.array([near[s] for s in stamps_ns.tolist()])

    def _has_reached(self, end_ns: int) -> bool:
        return bool(self._samples) and self._samples[-1][0] >= end_ns - self._slack_ns

    def _make_prior(
        self, times_s: Array, values: Array, interval: ScanInterval, sensor_from_auxiliary: Array
    ) -> _Prior:
        raise NotImplementedError


class GyroStream(AuxiliaryStream[Array]):
    """Gives rows of seconds after the stamp, then rad/s in the LiDAR's frame."""

    name = "gyro"
    _max_gap_s = 0.06
    _slack_ns = 0
    _suspects = "its extrinsics, its stamps, and that it gives rad/s"

    def _make_prior(
        self, times_s: Array, values: Array, interval: ScanInterval, sensor_from_auxiliary: Array
    ) -> Array:
        return np.column_stack([times_s, values @ sensor_from_auxiliary[:3, :3].T])


class WheelStream(AuxiliaryStream[tuple[Array, Array]]):
    """Gives the mean twist of the LiDAR and its information. Values are twist, then variances."""

    name = "wheels"
    _max_gap_s = 0.25
    _slack_ns = 50_000_000
    _suspects = "for slip, a wrong wheel radius or wrong extrinsics"

    def __init__(
        self,
        config: AuxiliaryConfig,
        lookup: Lookup,
        warn: Callable[[str], None],
        info: Callable[[str], None],
    ) -> None:
        super().__init__(config.wheel_topic, lookup, warn, info)
        # Wheels slip sideways, bounce, and know nothing of roll and pitch.
        speed, turn = config.wheel_speed_sigma, config.wheel_turn_sigma
        self._least_variances = np.square([speed, 2 * speed, 4 * speed, math.inf, math.inf, turn])

    def _make_prior(
        self, times_s: Array, values: Array, interval: ScanInterval, sensor_from_auxiliary: Array
    ) -> tuple[Array, Array]:
        edges_s = (np.array([interval.start_ns, interval.end_ns]) - interval.stamp_ns) * 1e-9
        steps_s = edges_s[0] + (np.arange(32) + 0.5) / 32 * (edges_s[1] - edges_s[0])
        twist = np.array([np.interp(steps_s, times_s, axis).mean() for axis in values[:, :6].T])
        variances = np.maximum(values[:, 6:].max(axis=0), self._least_variances)
        to_wheels = adjoint(invert(sensor_from_auxiliary))
        information = to_wheels.T @ np.diag(1 / variances) @ to_wheels
        return adjoint(sensor_from_auxiliary) @ twist, information

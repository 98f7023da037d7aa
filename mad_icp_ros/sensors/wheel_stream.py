"""Turns the samples of wheel odometry into what the estimator takes for one scan."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, adjoint, invert
from ..common.transforms import Lookup
from ..parameters.auxiliary import AuxiliaryConfig
from .fault_notice import FaultNotice

_MAX_SAMPLES = 8192
_TIME_JUMP_NS = 500_000_000
_MAX_GAP_NS = 250_000_000  # a longer silence within an interval makes the samples unusable for it
_SLACK_NS = 50_000_000  # a sample this near to the interval's end is not worth waiting past
_CONTRADICTS = "contradicts the LiDAR: check for slip, a wrong wheel radius or wrong extrinsics"
# Of the calibration's three numbers, as shares and in rad.
_KNOWN_SIGMA, _NOTABLE_ERROR = 0.004, 0.02


class WheelReading(NamedTuple):
    """The mean twist since the previous scan and its information, both in the LiDAR's frame."""

    twist: Array
    information: Array
    sensor_from_wheels: Array


class WheelReport(NamedTuple):
    """What the estimator has found of the wheels."""

    is_rejected: bool
    # By what shares the true speed and rate of turn exceed the readings, and the angle from the
    # direction that they read to the true one.
    errors: Array
    sigmas: Array


@dataclass(frozen=True)
class ScanInterval:
    """The time from the end of the previous scan to the end of this one."""

    start_ns: int
    end_ns: int
    stamp_ns: int  # the origin of the point times
    sensor_frame: str
    base_frame: str


def interval_of(
    stamp_ns: int, offsets: NDArray[Any] | None, last_end_ns: int | None, frames: tuple[str, str]
) -> ScanInterval:
    """`frames` are the sensor's and the base's."""
    first_ns = last_ns = stamp_ns
    if offsets is not None and (finite := offsets[np.isfinite(offsets)]).size:
        first_s, last_s = np.clip([finite.min(), finite.max()], -10.0, 10.0).tolist()
        first_ns, last_ns = stamp_ns + round(first_s * 1e9), stamp_ns + round(last_s * 1e9)
    if last_end_ns is not None and last_end_ns < last_ns:
        first_ns = min(first_ns, last_end_ns)
    return ScanInterval(first_ns, last_ns, stamp_ns, *frames)


class WheelStream:
    """Buffers the wheels, and says when they are of no use. `add` may run on another thread."""

    def __init__(
        self,
        config: AuxiliaryConfig,
        lookup: Lookup,
        warn: Callable[[str], None],
        info: Callable[[str], None],
    ) -> None:
        self.notice = FaultNotice(config.wheel_topic, "wheels", warn, info)
        self._lookup, self._info = lookup, info
        self._known: list[float | None] = [None] * 3
        self._told: set[int] = set()
        # Wheels slip sideways, bounce, and know nothing of roll and pitch.
        speed, turn = config.wheel_speed_sigma, config.wheel_turn_sigma
        self._least_variances = np.square([speed, 2 * speed, 4 * speed, math.inf, math.inf, turn])
        self._samples: deque[tuple[int, Sequence[float]]] = deque(maxlen=_MAX_SAMPLES)
        self._frame = ""
        self._arrival = threading.Condition()
        self._fault = ""  # of the current interval
        self._silent = False

    def add(self, stamp_ns: int, frame: str, values: Sequence[float]) -> None:
        """`values` are the twist, then its variances."""
        if not all(abs(value) < 1e30 for value in values):  # NaN fails too
            return
        with self._arrival:
            if self._samples and stamp_ns < self._samples[-1][0] - _TIME_JUMP_NS:
                self._samples.clear()
            self._samples.append((stamp_ns, values))
            self._frame = frame
            self._arrival.notify()

    def prior(self, interval: ScanInterval, wait_s: float) -> WheelReading | None:
        """Waits up to `wait_s` for the last samples."""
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
        sensor_from_wheels = np.eye(4) if same else self._lookup(interval.sensor_frame, frame)
        if sensor_from_wheels is None:
            self._fault = (
                f"has no transform from {frame!r} to {interval.sensor_frame!r}: "
                "publish that transform on /tf_static"
            )
            return None
        self._fault = ""
        return self._make_prior(times_s, values, interval, sensor_from_wheels)

    def conclude(self, interval: ScanInterval, report: WheelReport) -> None:
        """Note how a registered scan went, and report a change that lasts."""
        with self._arrival:
            while len(self._samples) > 1 and self._samples[1][0] < interval.start_ns:
                self._samples.popleft()
        self.notice.note(_CONTRADICTS if report.is_rejected else self._fault)
        pairs = zip(report.errors.tolist(), report.sigmas.tolist(), strict=True)
        self._known = [error if sigma < _KNOWN_SIGMA else None for error, sigma in pairs]
        for index, error in enumerate(self._known):
            if error is not None and abs(error) > _NOTABLE_ERROR and index not in self._told:
                self._told.add(index)
                self._info(f"{self.notice.subject} {_in_words(index, error)}, which is corrected")

    def findings(self) -> dict[str, float | None]:
        """For the diagnostics and the summary. What the motion has not shown yet is None."""
        speed, turn, yaw = self._known
        return {
            "wheel_speed_scale": None if speed is None else round(1 + speed, 4),
            "wheel_turn_scale": None if turn is None else round(1 + turn, 4),
            "lidar_yaw_error": None if yaw is None else round(-yaw, 4),
        }

    def _covering(self, interval: ScanInterval, wait_s: float) -> tuple[Array, Array]:
        """Seconds after the stamp, and values, of the samples that enclose the interval."""
        with self._arrival:
            self._arrival.wait_for(lambda: self._has_reached(interval.end_ns), wait_s)
            near = {
                stamp_ns: values
                for stamp_ns, values in self._samples
                if interval.start_ns - _MAX_GAP_NS <= stamp_ns <= interval.end_ns + _MAX_GAP_NS
            }
        stamps_ns = np.array(sorted(near), dtype=np.int64)
        first = max(int(np.searchsorted(stamps_ns, interval.start_ns, side="right")) - 1, 0)
        stamps_ns = stamps_ns[first : int(np.searchsorted(stamps_ns, interval.end_ns)) + 1]
        gaps_ns = np.diff(np.concatenate([[interval.start_ns], stamps_ns, [interval.end_ns]]))
        if gaps_ns.max() > _MAX_GAP_NS:
            stamps_ns = stamps_ns[:0]
        times_s = (stamps_ns - interval.stamp_ns).astype(np.float64) / 1e9
        return times_s, np.array([near[s] for s in stamps_ns.tolist()])

    def _has_reached(self, end_ns: int) -> bool:
        return bool(self._samples) and self._samples[-1][0] >= end_ns - _SLACK_NS

    def _make_prior(
        self, times_s: Array, values: Array, interval: ScanInterval, sensor_from_wheels: Array
    ) -> WheelReading:
        edges_s = (np.array([interval.start_ns, interval.end_ns]) - interval.stamp_ns) * 1e-9
        steps_s = edges_s[0] + (np.arange(32) + 0.5) / 32 * (edges_s[1] - edges_s[0])
        twist = np.array([np.interp(steps_s, times_s, axis).mean() for axis in values[:, :6].T])
        variances = np.maximum(values[:, 6:].max(axis=0), self._least_variances)
        to_wheels = adjoint(invert(sensor_from_wheels))
        information = to_wheels.T @ np.diag(1 / variances) @ to_wheels
        return WheelReading(adjoint(sensor_from_wheels) @ twist, information, sensor_from_wheels)


def _in_words(index: int, error: float) -> str:
    if index == 2:
        side = "right" if error > 0 else "left"
        return (
            f"show the LiDAR turned {abs(math.degrees(error)):.1f} degrees to the {side} of its TF"
        )
    quantity = ("speed", "rate of turn")[index]
    return (
        f"read the {quantity} {abs(error / (1 + error)):.1%} too {'low' if error > 0 else 'high'}"
    )

"""Turns a stream of clouds into scans, and says once how their point times are read."""

import statistics
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..parameters.estimator import Config
from ..parameters.input import InputConfig
from .azimuth import sweep_fractions
from .cloud import Cloud
from .decoder import RawTimes, decode, field_names
from .point_times import STAMP_AT, TimeFormatDetector, Timing, UnusableTimesError

_GAPS_KEPT, _GAPS_TRUSTED = 15, 3
_FIRST_SWEEP_S = 0.1  # until there are two stamps
_MOST_MESSAGES = 20


class Scan(NamedTuple):
    """Valid points in the sensor's frame, and how many seconds after `stamp_ns` each was seen."""

    points: NDArray[np.float32]
    stamp_ns: int
    offsets: NDArray[np.float64] | None


class ScanReader:
    """Reads the clouds of one sensor, in order. `time_description` is about the latest one."""

    def __init__(
        self,
        input_config: InputConfig,
        config: Config,
        warn: Callable[[str], None],
        info: Callable[[str], None],
    ) -> None:
        self._input, self._config = input_config, config
        self.range_m = config.min_range, config.max_range
        self._warn, self._info = warn, info
        self._said: set[str] = set()
        self._time_detector = TimeFormatDetector(input_config)
        self.reset()

    def reset(self) -> None:
        """Forget the stamps, and what the time field was found to mean."""
        self._time_detector.reset()
        self._last_stamp_ns: int | None = None
        self._gaps_s: deque[float] = deque(maxlen=_GAPS_KEPT)
        self.period_s = _FIRST_SWEEP_S
        self._stamp_to_middle_ns = 0
        self.time_description = "no cloud yet"

    def read(self, cloud: Cloud) -> Scan:
        """The cloud's scan. Raises `InputError`, with the reason, if it has to be skipped."""
        min_m, max_m = self.range_m
        timing = self._timing(cloud.stamp_ns)
        points, times = decode(cloud, min_m, max_m, self._input.time_field)
        if len(points) == 0:
            raise InputError(
                f"none of the cloud's {cloud.width * cloud.height} points is valid and from "
                f"{min_m:g} to {max_m:g} m away: check min_range and max_range"
            )
        if self._input.elevation_correction:
            _raise_elevation(points, self._input.elevation_correction)
        try:
            return self._timed_scan(cloud, points, times, timing)
        except UnusableTimesError as fault:
            return self._untimed_scan(cloud, points, str(fault))

    def _timing(self, stamp_ns: int) -> Timing:
        if self._last_stamp_ns is not None and stamp_ns > self._last_stamp_ns:
            self._gaps_s.append((stamp_ns - self._last_stamp_ns) / 1e9)
        self._last_stamp_ns = stamp_ns
        gap_s = self.period_s = statistics.median_low(self._gaps_s or [_FIRST_SWEEP_S])
        period_s = gap_s if len(self._gaps_s) >= _GAPS_TRUSTED else None
        return Timing(stamp_ns, period_s, self._input.sweep_duration or min(gap_s, 1.0))

    def _timed_scan(
        self, cloud: Cloud, points: NDArray[np.float32], times: RawTimes | None, timing: Timing
    ) -> Scan:
        if not self._config.deskew:
            self._describe("not used, as deskew is off")
            return Scan(points, cloud.stamp_ns, None)
        try:
            if times is None:
                raise self._no_time_field(cloud)
            scan = self._scan_from_field(points, times, timing)
        except UnusableTimesError:
            if self._input.azimuth_times == "none":
                raise
            scan = self._scan_from_azimuth(points, timing)
        assert scan.offsets is not None
        middle_ns = round(float(scan.offsets[:: 1 + len(points) // 997].mean()) * 1e9)
        self._stamp_to_middle_ns = scan.stamp_ns + middle_ns - cloud.stamp_ns
        return scan

    def _scan_from_field(
        self, points: NDArray[np.float32], times: RawTimes, timing: Timing
    ) -> Scan:
        time_format, stamp_ns, offsets = self._time_detector.read(times, timing)
        description = f"field {times.field.name!r}, {time_format}"
        if time_format.origin in STAMP_AT and self._input.time_origin == "auto":
            self._say_once(
                self._warn,
                "other clock",
                f"field {times.field.name!r} is on another clock than the header, whose stamp is "
                "taken as the sweep's start: if poses are early or late, set time_origin",
            )
        if timing.stamp_ns >= 10**9 or timing.period_s:  # nearer zero, the origin may yet change
            self._describe(description)
        self.time_description = description
        return Scan(points, stamp_ns, offsets)

    def _scan_from_azimuth(self, points: NDArray[np.float32], timing: Timing) -> Scan:
        direction, start_deg = self._input.azimuth_times, self._input.azimuth_start
        offsets = sweep_fractions(
            points, direction == "clockwise", start_deg if start_deg >= 0 else None
        )
        offsets -= STAMP_AT.get(self._input.time_origin, 0.0)
        offsets *= timing.sweep_s
        self._describe(f"from the azimuth, {direction}")
        return Scan(points, timing.stamp_ns, offsets)

    def _untimed_scan(self, cloud: Cloud, points: NDArray[np.float32], fault: str) -> Scan:
        self.time_description = f"none, as {fault}"
        warning = f"no deskewing, which costs accuracy in fast motion, as {fault}"
        self._say_once(self._warn, "no deskewing", warning)
        # Among deskewed scans, this one fits best at the middle of its sweep.
        return Scan(points, cloud.stamp_ns + self._stamp_to_middle_ns, None)

    def _no_time_field(self, cloud: Cloud) -> UnusableTimesError:
        if self._input.time_field:
            return UnusableTimesError(
                f"the cloud has no readable field {self._input.time_field!r}: "
                f"set time_field to one of {field_names(cloud)}"
            )
        return UnusableTimesError(
            "the cloud has no point times: have the driver send them, set azimuth_times for a "
            "spinning sensor, or set deskew to false if the cloud is taken in an instant"
        )

    def _describe(self, description: str) -> None:
        self.time_description = description
        self._say_once(self._info, description, f"point times: {description}")

    def _say_once(self, say: Callable[[str], None], subject: str, message: str) -> None:
        if subject not in self._said and len(self._said) < _MOST_MESSAGES:
            self._said.add(subject)
            say(message)


def _raise_elevation(points: NDArray[np.float32], angle_deg: float) -> None:
    """Turn each point upward in its own vertical plane, in place. Those on the z axis have none."""
    x, y, z = points.T
    cosine, sine = (np.float32(f(np.radians(angle_deg))) for f in (np.cos, np.sin))
    level = np.sqrt(x * x + y * y)
    scale = cosine - sine * z / np.maximum(level, np.float32(1e-9))
    np.copyto(z, cosine * z + sine * level, where=level > 0)
    x *= scale
    y *= scale

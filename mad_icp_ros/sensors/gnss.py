"""The fixes of a GNSS receiver, and which of them can be used."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..common.rigid import Array
from ..common.transforms import Lookup, frame_name
from .cloud import header_stamp_ns

_SIGMAS_M = {0: 2.5, 1: 1.5, 2: 0.3}  # by the status, where a fix has no covariance
_VERTICAL_RATIO = 2.0
_LEAST_SIGMA_M = 0.005
_UNKNOWN_SIGMA_M = 1e3
_HIGHEST_M = 2e4
_LATENCY_NS = 1_500_000_000
_FIXES_BEFORE_WARNING = 3
_MOST_WAITING = 10_000
_OTHER_CLOCK = "is on another clock than the LiDAR: have both drivers stamp by one"


@dataclass(frozen=True)
class FixSample:
    """A whole `sensor_msgs/NavSatFix`."""

    stamp_ns: int
    frame_id: str
    geodetic: tuple[float, ...]
    status: int = 0
    covariance: tuple[float, ...] = (0.0,) * 9
    covariance_type: int = 0


class Fix(NamedTuple):
    stamp_ns: int
    geodetic: Array  # latitude and longitude in degrees, and the height above the ellipsoid or NaN
    covariance: Array  # east, north and up
    antenna_m: Array  # in the base's frame


def fix_from_message(message: Any) -> FixSample:
    return FixSample(
        header_stamp_ns(message),
        frame_name(message.header.frame_id),
        (float(message.latitude), float(message.longitude), float(message.altitude)),
        int(message.status.status),
        tuple(message.position_covariance.tolist()),
        int(message.position_covariance_type),
    )


def fault_of(latitude: float, longitude: float) -> str:
    """Why this is no place that a receiver has measured, or nothing."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        return "has no latitude and longitude in degrees"
    return "has only zeros for a position" if latitude == longitude == 0 else ""


def usable_fix(sample: FixSample, antenna_m: Array) -> Fix:
    """With a covariance that can weigh it, and with NaN for an altitude that is none."""
    geodetic, covariance = np.array(sample.geodetic), np.reshape(sample.covariance, (3, 3))
    # Some drivers fill the covariance and leave its type unknown, and others do the opposite.
    if not (np.isfinite(covariance).all() and (covariance.diagonal()[:2] > 0).all()):
        covariance = np.diag([1.0, 1.0, 0.0]) * _SIGMAS_M.get(sample.status, _SIGMAS_M[0]) ** 2
    covariance = (covariance + covariance.T).clip(-(_UNKNOWN_SIGMA_M**2), _UNKNOWN_SIGMA_M**2) / 2
    if covariance[2, 2] <= 0:
        covariance[2, 2] = _VERTICAL_RATIO**2 * covariance.diagonal().max()
    if not abs(geodetic[2]) < _HIGHEST_M:
        geodetic[2], covariance[2, 2] = math.nan, _UNKNOWN_SIGMA_M**2
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        covariance = np.diag(covariance.diagonal())
    return Fix(sample.stamp_ns, geodetic, covariance + _LEAST_SIGMA_M**2 * np.eye(3), antenna_m)


class GnssStream:
    """Takes fixes and scans in the order of their arrival. Each kind of fault is told once."""

    def __init__(self, topic: str, lookup: Lookup, warn: Callable[[str], None]) -> None:
        self.received = 0
        self._topic, self._lookup, self._warn = topic, lookup, warn
        self._waiting: list[FixSample] = []
        self._last_scan_ns: int | None = None
        self._faults: dict[str, int] = {}

    def add(self, sample: FixSample) -> None:
        self.received += 1
        fault = "has no fix, by its status" if sample.status < 0 else fault_of(*sample.geodetic[:2])
        if fault:
            self._note(f"{fault}; such fixes are left out")
        elif len(self._waiting) < _MOST_WAITING:
            self._waiting.append(sample)

    def take(self, scan_stamp_ns: int, base_frame: str) -> list[Fix]:
        """Those that have come since the last scan, and are stamped so too."""
        samples, self._waiting = self._waiting, []
        last_ns, self._last_scan_ns = self._last_scan_ns, scan_stamp_ns
        since_ns = (scan_stamp_ns if last_ns is None else last_ns) - _LATENCY_NS
        fixes = []
        for sample in samples:
            if since_ns < sample.stamp_ns < scan_stamp_ns + _LATENCY_NS:
                fixes.append(usable_fix(sample, self._antenna_m(sample.frame_id, base_frame)))
            elif last_ns is not None:  # a receiver may start long before the LiDAR
                self._note(f"{_OTHER_CLOCK}; its fixes are left out", _FIXES_BEFORE_WARNING)
        if any(math.isnan(fix.geodetic[2]) for fix in fixes):
            self._note("has no altitude; only its latitude and longitude are used")
        return fixes

    def _antenna_m(self, frame: str, base_frame: str) -> Array:
        if (mount := self._lookup(base_frame, frame or base_frame)) is not None:
            return mount[:3, 3]
        self._note(
            f"has no transform from {frame!r} to {base_frame!r}; the antenna is taken to be there",
            _FIXES_BEFORE_WARNING,
        )
        return np.zeros(3)

    def _note(self, fault: str, patience: int = 1) -> None:
        count = self._faults[fault] = self._faults.get(fault, 0) + 1
        if count == patience:
            self._warn(f"{self._topic} (GNSS) {fault}")

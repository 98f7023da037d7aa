"""Follows a known pose: a Kalman filter that the odometry moves, and each scan corrects."""

import math
from dataclasses import dataclass

import numpy as np

from ..common.rigid import Array, adjoint, invert
from ..mapping._mapping import align, first_in_each_voxel
from ..mapping.geometry import Points, angle_of, lengths
from ..mapping.graph.drift import Drift
from ..mapping.matching.regions import Region


@dataclass(frozen=True)
class TrackOptions:
    samples: int = 700
    reach_surfels: float = 110.0  # regions end there
    error_surfels: float = 0.15
    # Points farther from a surface are left out, unless the pose is as unsure.
    gate_surfels: float = 0.35
    least_changed_fit: float = 0.05  # where the contents have moved, few points need fit
    point_sigma_surfels: float = 0.3  # large, as neighbouring points share their errors
    chance_support: float = 3.0  # what the noise of normals feigns along an open direction
    least_fit: float = 0.25
    least_held_fit: float = 0.15  # after a scan that has fitted, so that the status is steady
    # One sigma of the odometry's error in a step.
    step_m: float = 0.003
    step_share: float = 0.05
    step_rad: float = 0.0003
    step_rad_per_m: float = 0.005
    turn_share: float = 0.02
    first_sigma_m: float = 0.02
    lever_m: float = 5.0  # at which a turn is compared with a shift
    most_sigma_m: float = 0.35  # beyond it, the nearest surface may be the wrong one
    map_sigma_m: float = 0.01


_OPTIONS = TrackOptions()
_LEVERS = np.repeat([1.0, 1 / _OPTIONS.lever_m], 3)
_SCALES = np.outer(_LEVERS, _LEVERS)
TRACKED_POINTS = 2500  # of a scan, from which the samples are chosen
_NO_NORMALS: Points = np.empty((0, 3), np.float32)
_SPREAD = np.arange(TRACKED_POINTS) * (math.sqrt(5) - 1) / 2 % 1


class Track:
    def __init__(self, map_from_odom: Array, sigma_m: float = _OPTIONS.first_sigma_m) -> None:
        self.map_from_odom = map_from_odom
        self.fit, self._least_fit = 0.0, _OPTIONS.least_held_fit
        self._covariance = np.diag((sigma_m * _LEVERS) ** 2)  # in the sensor's frame

    @property
    def sigma_m(self) -> float:
        return math.sqrt(self._covariance[:3, :3].trace())

    def covariance(self, map_from_base: Array, base_from_sensor: Array) -> Array:
        """Of the base, along and about the map's axes."""
        to_map = adjoint(map_from_base * [1, 1, 1, 0] @ base_from_sensor)
        of_the_map = np.diag((_OPTIONS.map_sigma_m * _LEVERS) ** 2)
        return np.asarray(to_map @ self._covariance @ to_map.T + of_the_map)

    def predict(self, step: Array, drift: Drift) -> None:
        """By a motion of the sensor. The drift is in its frame."""
        sigma_m = _OPTIONS.step_m + _OPTIONS.step_share * drift.length_m
        sigma_rad = _OPTIONS.step_rad + _OPTIONS.step_rad_per_m * drift.length_m
        sigma_rad += _OPTIONS.turn_share * angle_of(step) + drift.unobserved_rad / 3
        carried = adjoint(invert(step))
        self._covariance = carried @ self._covariance @ carried.T
        self._covariance += np.diag([sigma_m**2] * 3 + [sigma_rad**2] * 3)
        self._covariance[:3, :3] += drift.unobserved_m @ drift.unobserved_m / 9

    def correct(
        self, points: Points, odom_from_sensor: Array, region: Region, *, is_changed: bool
    ) -> bool:
        """Whether the scan fits the map. If it does not, the pose stays as it was."""
        self.fit, surfel_m = 0.0, region.place.surfel_m
        least_fit, self._least_fit = self._least_fit, _OPTIONS.least_fit
        if self.sigma_m > _OPTIONS.most_sigma_m:
            return False
        variance = (_OPTIONS.point_sigma_surfels * surfel_m) ** 2
        information = np.linalg.inv(self._covariance)
        unsure_m = 3 * math.sqrt((self._covariance / _SCALES).trace())
        found = align(
            _sample(points, surfel_m),
            _NO_NORMALS,
            region.place.surfels,
            invert(region.map_from_region) @ self.map_from_odom @ odom_from_sensor,
            surfel_m,
            unsure_m,
            _OPTIONS.error_surfels * surfel_m,
            region.place.is_two_sided,
            variance * information,
            max(_OPTIONS.gate_surfels * surfel_m, 0 if is_changed else 1.5 * unsure_m),
        )
        self.fit = found.upright_overlap
        if self.fit < (_OPTIONS.least_changed_fit if is_changed else least_fit):
            return False
        self._least_fit = _OPTIONS.least_held_fit
        supports, axes = np.linalg.eigh(found.hessian * _SCALES)
        hessian = axes * np.maximum(supports - _OPTIONS.chance_support, 0) @ axes.T / _SCALES
        self._covariance = np.linalg.inv(information + hessian / variance)
        self.map_from_odom = region.map_from_region @ found.pose @ invert(odom_from_sensor)
        return True


def thinned(rows: Points, most: int) -> Points:
    """Not by a fixed stride, which could take from only a few of a LiDAR's beams."""
    if len(rows) <= most:
        return rows
    return np.asarray(rows.take((_SPREAD[:most] * len(rows)).astype(np.intp), axis=0))


def _sample(points: Points, surfel_m: float) -> Points:
    """Evenly over the surfaces."""
    points = points.take(first_in_each_voxel(points, surfel_m), axis=0)
    near = np.flatnonzero(lengths(points) < _OPTIONS.reach_surfels * surfel_m)
    return thinned(points.take(near, axis=0), _OPTIONS.samples)

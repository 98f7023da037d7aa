"""A stand-in for the odometry, whose drift is chosen. It casts only the scans that are used."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.rigid import Array, invert
from ..estimation.estimate import Estimate, Status
from ..mapping.mapper import Mapper
from ..mapping.site_map import Map
from ..results.metrics import path_length_m
from .motion import rigid
from .scene import Scene, stamp_of
from .sensors import Floats

DAY_NS = 86_400 * 10**9


class _Frozen:
    """A trajectory that stands still during each sweep, so that scans need no deskewing."""

    def __init__(self, poses: Array, rate_hz: float) -> None:
        self._poses, self._rate_hz = poses, rate_hz

    def pose_at(self, times_s: Array) -> Array:
        index = int(np.min(times_s) * self._rate_hz + 1e-6)
        return np.broadcast_to(self._poses[index], (*np.shape(times_s), 4, 4))

    def twist_at(self, times_s: Array) -> Array:
        return np.zeros(6)


def true_poses(scene: Scene) -> Array:
    """Of the base, at the stamps of `drifting_odometry`."""
    return scene.base.pose_at(np.arange(len(scene)) / scene.sensor.rate)


def drifting_odometry(
    scene: Scene,
    error_per_m: ArrayLike,
    lost_s: tuple[float, float] = (0.0, 0.0),
    jump_m: ArrayLike = (0, 0, 0),
) -> Iterator[tuple[Estimate, Callable[[], Floats]]]:
    """The base's estimates, each with a function that gives its scan.

    Each metre adds `error_per_m`: x, y, z, yaw, pitch and roll. Between the two times of `lost_s`
    the status is `LOST`, and the pose ignores the motion and glides by `jump_m`.
    """
    truth, rate_hz = true_poses(scene), scene.sensor.rate
    frozen = dataclasses.replace(scene, base=_Frozen(truth, rate_hz))  # type: ignore[arg-type]
    pose = np.eye(4)
    for index in range(len(truth)):
        step = invert(truth[max(index - 1, 0)]) @ truth[index]
        is_lost = lost_s[0] < index / rate_hz < lost_s[1]
        if is_lost:
            pose[:3, 3] += np.divide(jump_m, (lost_s[1] - lost_s[0]) * rate_hz)
        else:
            length_m = np.linalg.norm(step[:3, 3])
            error = np.multiply(error_per_m, length_m)
            pose = pose @ step @ rigid(error[:3], error[3:])
        estimate = Estimate(
            stamp_ns=stamp_of(index / rate_hz),
            pose=pose,
            twist=np.r_[step[:3, 3] * rate_hz, 0, 0, 0],
            pose_covariance=np.eye(6) * (100 if is_lost else 1e-4),
            twist_covariance=np.eye(6),
            status=Status.LOST if is_lost else Status.TRACKING,
        )
        yield estimate, partial(lambda index: frozen.scan(index).points, index)


class Mapped(NamedTuple):
    site: Map
    truth: Array  # of the base, from its first pose
    odometry: Array

    def end_errors_m(self) -> tuple[float, float]:
        """Of the odometry and the map: the last pose against the first visit of its place."""
        first_lap = self.truth[: len(self.truth) // 2, :3, 3]
        visits = [int(np.linalg.norm(first_lap - self.truth[-1, :3, 3], axis=1).argmin()), -1]
        true, before, after = (
            np.linalg.solve(*poses[visits])[:3, 3]
            for poses in (self.truth, self.odometry, self.site.poses)
        )
        return float(np.linalg.norm(before - true)), float(np.linalg.norm(after - true))

    def closure_errors_m(self) -> Array:
        """For each closure, how wrongly the map places the later visit against the earlier."""
        ends = np.searchsorted(self.site.stamps_ns, np.reshape(self.site.closures, (-1, 2))).T
        true, mapped = (np.linalg.solve(*poses[ends]) for poses in (self.truth, self.site.poses))
        return np.asarray(np.linalg.norm((true - mapped)[:, :3, 3], axis=1))


def displacing(scene: Scene, share: float) -> tuple[Array, tuple[float, float], Array]:
    """The errors that leave the odometry 20 m and 20 degrees off after this share of a scene.

    The heading drifts all the way. What that leaves of the distance comes from a loss of tracking,
    over 20 m of the route.
    """
    lap = true_poses(scene)[: round(share * len(scene))]
    error = np.radians([0, 0, 0, 20, 0, 0]) / path_length_m(lap)
    # The straightest of the middle part, so that no turn is lost as well.
    count = round(len(lap) * 20 / path_length_m(lap))
    starts = np.arange(len(lap) // 4, 2 * len(lap) // 3)
    start = starts[np.linalg.norm((lap[starts + count] - lap[starts])[:, :3, 3], axis=1).argmax()]
    lost_s = start / scene.sensor.rate, (start + count) / scene.sensor.rate

    def off_m(lost_s: tuple[float, float]) -> Array:
        estimate, _ = list(drifting_odometry(scene, error, lost_s))[len(lap) - 1]
        return np.asarray(estimate.pose[:3, 3] - (invert(lap[0]) @ lap[-1])[:3, 3])

    if np.linalg.norm(off_m((0, 0))) >= 20:
        return error, (0, 0), np.zeros(3)
    return error, lost_s, off_m(lost_s) * (20 / np.linalg.norm(off_m(lost_s)) - 1)


def fed(mapper: Mapper, scene: Scene, error_per_m: ArrayLike = (0,) * 6, day: int = 0) -> Mapper:
    """With a scene, so many days after the simulator's own."""
    for estimate, scan in drifting_odometry(scene, error_per_m):
        later = dataclasses.replace(estimate, stamp_ns=estimate.stamp_ns + day * DAY_NS)
        mapper.add(later, scan, scene.base_from_sensor)
    return mapper


def map_with_drift(
    scene: Scene,
    error_per_m: ArrayLike = (0,) * 6,
    lost_s: tuple[float, float] = (0.0, 0.0),
    jump_m: ArrayLike = (0, 0, 0),
) -> Mapped:
    mapper, odometry, truth = Mapper(), [], true_poses(scene)
    for estimate, scan in drifting_odometry(scene, error_per_m, lost_s, jump_m):
        mapper.add(estimate, scan, scene.base_from_sensor)
        odometry.append(estimate.pose)
    return Mapped(mapper.finish(), invert(truth[0]) @ truth, np.array(odometry))

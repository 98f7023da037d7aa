"""The mapper as programs use it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import as_numbers, for_core, frozen
from ..common.errors import InputError
from ..common.rigid import Array, invert
from ..estimation.estimate import Estimate, Status, is_first
from .atlas import Atlas
from .contents import Contents
from .drift import Drift, is_gap
from .feed import Feed, Views
from .geometry import Points, lengths
from .keyframe import PlacedKeyframe
from .route import Route
from .site_map import Map
from .stretch import Moment, Seen, Stretch

_AT_SENSOR: Points = np.zeros(3, np.float32)
_RANGE_LIMITS_M = (1e-3, 600.0)
_SHORTEST_LOOP_NODES = 4  # a closure between nearer ones only bridges a weak stretch
_RESTART_S = 3.0  # the unseen motion that is allowed for when the odometry starts anew


class Mapper:
    """Builds a map that closes its loops, from the output of the odometry."""

    def __init__(self) -> None:
        self._atlas = Atlas(np.eye(4))
        self._route, self._stretch, self._drift = Route(), Stretch(), Drift()
        self._last: tuple[int, Array] | None = None
        # "odom" in here is a frame that goes on smoothly when the caller's is reset.
        self._odom_from_given = np.eye(4)
        self._velocity: Array = np.zeros(3)
        self._mount_height_m = 0.0
        self._is_level = False

    def add(
        self,
        estimate: Estimate,
        points: ArrayLike | Callable[[], ArrayLike],
        base_from_sensor: ArrayLike | None = None,
    ) -> None:
        """Take the next estimate of the odometry, whatever its status.

        `points` is its deskewed scan in the sensor's frame: N x 3, or N x 4 with intensities. Only
        some scans are used, so it may be a function that gives them. If the estimate is of another
        frame than the sensor's, give `base_from_sensor`. A wrong shape raises `ValueError`.
        """
        if estimate.status is Status.SKIPPED:
            return
        mount = np.eye(4) if base_from_sensor is None else checked_pose(base_from_sensor)
        given = points if callable(points) else checked_table(points)

        def views() -> Views:
            return [(_AT_SENSOR, checked_table(given()) if callable(given) else given)]

        self._add(estimate, views, mount)

    def _add(self, estimate: Estimate, views: Callable[[], Views], mount: Array) -> None:
        odom_from_base, is_continuous = self._follow(estimate, checked_pose(estimate.pose))
        up = self._up_in_odom(estimate, odom_from_base)
        moment = Moment(estimate.stamp_ns, odom_from_base @ mount, self._drift, up)
        self._mount_height_m = float(mount[2, 3])
        if not is_continuous or self._stretch.is_over_at(moment):
            self._end_stretch()
        # A first scan is skewed, as no speed is known to deskew it by.
        if estimate.status is Status.LOST or is_first(estimate):
            return
        if not self._stretch.wants(moment, is_sure=estimate.status is Status.TRACKING):
            return
        seen = [Seen(*valid_points(table), origin) for origin, table in views()]
        if seen := [view for view in seen if len(view.points)]:
            self._stretch.add(moment, seen)

    @property
    def map_from_odom(self) -> NDArray[np.float64]:
        """4 x 4: takes the odometry's latest poses into the map. It jumps when a loop closes."""
        return frozen(self._atlas.map_from_odom @ self._odom_from_given)

    def finish(self) -> Map:
        """The map, once the last scans have had their chance to close a loop."""
        self._end_stretch()
        self._atlas.graph.settle()
        return self.map()

    def map(self) -> Map:
        """The map so far. Later scans do not change it, so another thread may save it."""
        atlas = self._atlas
        corrections = atlas.graph.poses @ np.linalg.inv(atlas.odom_from_nodes)
        trajectory = self._route.corrected([d.looseness_m for d in atlas.drifts], corrections)
        closures = [
            (atlas.stamps_ns[edge.earlier], atlas.stamps_ns[edge.later])
            for edge in atlas.graph.closures()
            if edge.later - edge.earlier >= _SHORTEST_LOOP_NODES
        ]
        return Map(Contents(keyframes_of(self), *trajectory, closures))

    def _end_stretch(self) -> None:
        stretch, self._stretch = self._stretch, Stretch()
        if len(stretch):
            self._atlas.add(stretch, self._mount_height_m)

    def _follow(self, estimate: Estimate, given_from_base: Array) -> tuple[Array, bool]:
        """Extend the route. Gives the pose, and whether the step to it was measured."""
        if self._last is None:
            self._odom_from_given = invert(given_from_base)
        last_ns, last_pose = self._last or (estimate.stamp_ns, np.eye(4))
        seconds = max(estimate.stamp_ns - last_ns, 0) * 1e-9
        is_restart = self._last is not None and is_first(estimate)
        if is_restart:
            self._odom_from_given = last_pose @ invert(given_from_base)
        pose = self._odom_from_given @ given_from_base
        # Into axes whose z is up, also if the base's is not.
        level = self._atlas.odom_from_nodes[-1][:3, :3].T
        if is_restart:
            step = Drift.unseen(max(seconds, _RESTART_S), level @ self._velocity, np.zeros(3))
        else:
            step_m = level @ (pose - last_pose)[:3, 3]
            axes = level @ self._odom_from_given[:3, :3]
            step = Drift.of_step(estimate, axes, step_m, seconds, level @ self._velocity)
        self._drift += step.turned(level.T)
        if estimate.status is Status.TRACKING:
            self._velocity = pose[:3, :3] @ estimate.twist[:3]
        self._last = estimate.stamp_ns, pose
        self._route.add(estimate.stamp_ns, pose, self._drift.looseness_m)
        return pose, not (is_restart or is_gap(seconds) or estimate.status is Status.LOST)

    def _up_in_odom(self, estimate: Estimate, odom_from_base: Array) -> Array | None:
        """The first that is known levels the map."""
        if estimate.up is None:
            return None
        up: Array = odom_from_base[:3, :3] @ estimate.up
        if not self._is_level:
            self._atlas.graph.level(self._atlas.map_from_odom[:3, :3] @ up)
            self._is_level = True
        return up


def add_views(mapper: Mapper, feed: Feed, views: Callable[[], Views]) -> None:
    """For the package's own use: as `add`, for a scan that several LiDARs may have made."""
    if feed.estimate.status is not Status.SKIPPED:
        mapper._add(feed.estimate, views, feed.base_from_sensor)


def break_route(mapper: Mapper) -> None:
    """For the package's own use: the odometry has only guessed its way to the next scan."""
    mapper._end_stretch()
    mapper._atlas.note_break()


def is_placed(mapper: Mapper) -> bool:
    """For the package's own use: whether closures have bridged the breaks in the route."""
    return mapper._atlas.is_placed


def search_now(mapper: Mapper) -> None:
    """For the package's own use: makes a keyframe of the scans so far, to find their place."""
    mapper._end_stretch()


def keyframes_of(mapper: Mapper) -> list[PlacedKeyframe]:
    """For the package's own use: those of `map`, without the work on the trajectory."""
    return mapper._atlas.keyframes(mapper._stretch, mapper._mount_height_m)


def checked_pose(values: ArrayLike) -> Array:
    pose = np.array(as_numbers(values, "a pose"), np.float64)
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise InputError("a pose must be a finite 4 x 4 matrix")
    return pose


def checked_table(points: ArrayLike) -> Points:
    table = as_numbers(points, "points")
    if table.size and (table.ndim != 2 or table.shape[1] not in (3, 4)):
        raise InputError(f"points has the shape {table.shape}: it must be N x 3 or N x 4")
    return for_core(table) if table.size else np.empty((0, 3), np.float32)


def valid_points(table: Points) -> tuple[Points, NDArray[np.float32]]:
    with np.errstate(over="ignore", invalid="ignore"):
        ranges_m = lengths(table[:, :3])
        is_valid = (ranges_m > _RANGE_LIMITS_M[0]) & (ranges_m < _RANGE_LIMITS_M[1])
    rows = table if is_valid.all() else table[is_valid]
    intensities = np.nan_to_num(rows[:, 3]) if rows.shape[1] > 3 else np.zeros_like(rows[:, 0])
    return np.ascontiguousarray(rows[:, :3]), intensities

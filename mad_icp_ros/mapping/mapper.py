"""The mapper as programs use it."""

import dataclasses
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import as_numbers, for_core, frozen
from ..common.errors import InputError
from ..common.rigid import Array, invert
from ..estimation.estimate import Estimate, Status, is_first
from ..parameters.mapping import MappingConfig
from ..sensors.gnss import Fix
from .contents import Contents
from .feed import Feed, Views
from .geometry import Points, lengths
from .globe.datum import Datum
from .globe.fix_log import FixLog, checked_fix
from .graph.drift import Drift, is_gap
from .graph.steps import Steps
from .idling import Counts, IdleWatch
from .matching.window import Window
from .route import Route
from .site_map import Map, contents_of, with_contents
from .submap_builder import Moment, Seen, SubmapBuilder
from .visit import Visit
from .visit_graph import VisitGraph
from .visits.merge import finished, lasting

_AT_SENSOR: Points = np.zeros(3, np.float32)
_RANGE_LIMITS_M = (1e-3, 600.0)
_SAME_ODOMETRY_M = 0.3  # from where its speed leads: an odometry that is further off is another


class Mapper:
    """Builds a map that closes its loops, from the output of the odometry."""

    def __init__(self, site: Map | None = None, level_map: str = "auto") -> None:
        """With a `site`, the scans are a further visit to that map, and are given in its frame.

        A new map is levelled if it is plainly tilted, unless `level_map` is "always" or "never".
        """
        self._level_map = MappingConfig(level_map=level_map).level_map
        self._site, self._fixes = site or Map(Contents()), FixLog()
        self._window: Window | None = None
        self._submap, self._mount_height_m, self._is_level = SubmapBuilder(), 0.0, False
        self._has_begun = False
        self._last_pose: Array
        self._odom_from_given: Array
        self._go_on_with(Contents(), Visit.begun(0))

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

    def add_fix(
        self,
        stamp_ns: int,
        latitude: float,
        longitude: float,
        altitude: float,
        covariance: ArrayLike | None = None,
        antenna: ArrayLike = (0.0, 0.0, 0.0),
    ) -> None:
        """Take a GNSS fix, before the scans of its time or soon after them.

        It is in degrees, and in metres above the WGS 84 ellipsoid. `covariance` is 3 x 3, in east,
        north and up. `antenna` is its place in the estimates' frame. A bad one raises `ValueError`.
        """
        self._fixes.add(checked_fix(stamp_ns, (latitude, longitude, altitude), covariance, antenna))

    def set_pose(self, x: float, y: float, yaw: float, z: float | None = None) -> None:
        """Say where the base is now in the earlier map, to within 2 m and 30 degrees."""
        self._window = Window.given(x, y, yaw, z)

    def _add(self, estimate: Estimate, views: Callable[[], Views], mount: Array) -> None:
        given_from_base = checked_pose(estimate.pose)
        if not self._has_begun:
            self._begin(estimate, given_from_base)
        odom_from_base, is_continuous = self._follow(estimate, given_from_base)
        self._fixes.follow(self._route, estimate.stamp_ns)
        if self._window:
            self._visit.suggest(self._window, odom_from_base)
            self._window = None
        up = self._up_in_odom(estimate, odom_from_base)
        moment = Moment(estimate.stamp_ns, odom_from_base @ mount, self._drift, up)
        self._mount_height_m = float(mount[2, 3])
        if not is_continuous or self._submap.is_over_at(moment):
            self._end_submap()
        # A first scan is skewed, as no speed is known to deskew it by.
        if estimate.status is Status.LOST or is_first(estimate):
            return
        if not self._submap.wants(moment, is_sure=estimate.status is Status.TRACKING):
            return
        seen = [Seen(*valid_points(table), origin) for origin, table in views()]
        if seen := [view for view in seen if len(view.points)]:
            self._submap.add(moment, seen)

    @property
    def map_from_odom(self) -> NDArray[np.float64]:
        """4 x 4: takes the odometry's latest poses into the map. It jumps when a loop closes."""
        return frozen(self._visit.map_from_odom @ self._odom_from_given)

    @property
    def is_placed(self) -> bool:
        """Whether `map_from_odom` holds. On a further visit, it does once that has met the map."""
        return self._visit.is_placed if self._has_begun else not contents_of(self._site).visits

    def finish(self, free_earlier: bool = False) -> Map:
        """The map, once the last scans have had their chance to close a loop, and have updated it.

        Earlier visits keep their poses, unless they are freed to fit this one better.
        """
        return with_contents(self._site, finished(settled(self), free=free_earlier))

    def map(self) -> Map:
        """The map so far. Later scans do not change it, so another thread may save it."""
        if not self._has_begun:
            return self._site
        known = self._mount_height_m, self._route.scans(), self._odom_from_given
        return with_contents(self._site, self._visit.contents(self._submap, *known))

    def _begin(self, estimate: Estimate, given_from_base: Array) -> None:
        """The map's last visit goes on, if this is still the odometry that made it."""
        self._has_begun, earlier = True, lasting(contents_of(self._site))
        if not _goes_on(earlier, estimate, given_from_base):
            self._go_on_with(finished(earlier), Visit.begun(estimate.stamp_ns))
            self._odom_from_given = invert(given_from_base)
            return
        *others, last = earlier.visits
        datum = earlier.datum if any(len(visit.fixes) for visit in others) else None
        self._go_on_with(dataclasses.replace(earlier, visits=tuple(others), datum=datum), last)
        self._visit.graph.datum, self._is_level = earlier.datum, bool(last.nodes["up"].any())
        stamp_ns, effective_length_m, odom_from_base = last.scans[-1].tolist()
        self._drift, self._last_pose = Drift(effective_length_m), odom_from_base
        self._steps = Steps((stamp_ns, invert(self._odom_from_given) @ odom_from_base))

    def _go_on_with(self, earlier: Contents, visit: Visit) -> None:
        self._visit, self._route = (
            VisitGraph(earlier, visit, self._fixes, self._level_map),
            Route(visit.scans),
        )
        self._steps, self._drift = Steps(), Drift()
        self._last_pose = np.eye(4)
        # "odom" in here is a frame that goes on smoothly when the caller's is reset.
        given = visit.odom_from_given
        self._odom_from_given = np.eye(4) if given is None else given

    def _end_submap(self) -> None:
        submap, self._submap = self._submap, SubmapBuilder()
        if len(submap):
            self._visit.add(submap, self._mount_height_m)

    def _follow(self, estimate: Estimate, given_from_base: Array) -> tuple[Array, bool]:
        """Extend the route. Gives the pose, and whether the step to it was measured."""
        # Into axes whose z is up, also if the base's is not.
        level = self._visit.odom_from_nodes[-1][:3, :3].T
        step = self._steps.to(estimate, given_from_base, level @ self._odom_from_given[:3, :3])
        if step.is_restart:
            self._odom_from_given = self._last_pose @ invert(given_from_base)
        self._last_pose = self._odom_from_given @ given_from_base
        self._drift += step.drift.turned(level.T)
        self._route.add(estimate.stamp_ns, self._last_pose, self._drift.effective_length_m)
        return self._last_pose, step.is_measured

    def _up_in_odom(self, estimate: Estimate, odom_from_base: Array) -> Array | None:
        """The first that is known levels the map."""
        if estimate.up is None:
            return None
        up: Array = odom_from_base[:3, :3] @ estimate.up
        if not self._is_level:
            self._visit.graph.level(self._visit.map_from_odom[:3, :3] @ up)
            self._is_level = True
        return up


def _goes_on(contents: Contents, estimate: Estimate, given_from_base: Array) -> bool:
    if not contents.visits or is_first(estimate):
        return False
    last = contents.visits[-1]
    if last.odom_from_given is None or not (last.is_pending or len(contents.visits) == 1):
        return False
    stamp_ns, _, odom_from_base = last.scans[-1].tolist()
    seconds = (estimate.stamp_ns - stamp_ns) * 1e-9
    step_m = (invert(odom_from_base) @ last.odom_from_given @ given_from_base)[:3, 3]
    off_m = math.dist(step_m, seconds * estimate.twist[:3])
    return seconds > 0 and not is_gap(seconds) and off_m < _SAME_ODOMETRY_M


def settled(mapper: Mapper) -> Contents:
    """For the package's own use: as `Mapper.finish`, before the visit updates the earlier ones."""
    if mapper._has_begun:
        mapper._end_submap()
        mapper._visit.settle()
    return contents_of(mapper.map())


def add_fixes(mapper: Mapper, fixes: Iterable[Fix]) -> None:
    """For the package's own use."""
    for fix in fixes:
        mapper._fixes.add(fix)


def has_met_earlier(mapper: Mapper) -> bool:
    """For the package's own use: whether a further visit has been found in the map."""
    return mapper._visit.has_met_earlier if mapper._has_begun else mapper.is_placed


def suggest(mapper: Mapper, window: Window) -> None:
    """For the package's own use: as `Mapper.set_pose`."""
    mapper._window = window


def id_of(mapper: Mapper) -> str:
    """For the package's own use: as `Contents.id`, without the work of making the contents."""
    return contents_of(mapper._site).id or mapper._visit.id


def keep_id(mapper: Mapper, contents: Contents) -> None:
    """For the package's own use: a new map that is saved before its first keyframe keeps its id."""
    if not id_of(mapper):
        mapper._visit.id = contents.id


def datum_of(mapper: Mapper) -> tuple[Datum, Array] | None:
    """For the package's own use: the map's datum so far, with positions along its route."""
    site, graph = contents_of(mapper._site), mapper._visit.graph
    if graph.datum and has_met_earlier(mapper):
        poses = [*graph.poses, *(pose for _, pose in site.keyframes)]
        return graph.datum, np.array(poses)[:, :3, 3]
    if not site.datum:
        return None
    return site.datum, np.array([pose[:3, 3] for _, pose in site.keyframes])


def add_views(mapper: Mapper, feed: Feed, views: Callable[[], Views]) -> None:
    """For the package's own use: as `add`, for a scan that several LiDARs may have made."""
    if feed.estimate.status is not Status.SKIPPED:
        mapper._add(feed.estimate, views, feed.base_from_sensor)


def break_route(mapper: Mapper) -> None:
    """For the package's own use: the odometry has only guessed its way to the next scan."""
    mapper._end_submap()
    mapper._visit.note_break()


def forget_idling(mapper: Mapper, watch: IdleWatch) -> None:
    """For the package's own use, after each scan: drops a long stretch that has added nothing."""
    visit, route = mapper._visit, mapper._route
    if start := watch.forgettable_from(visit.growth, Counts(len(visit.graph.poses), len(route))):
        visit.forget_from(start.nodes)
        route.forget_from(start.scans)


def search_now(mapper: Mapper) -> None:
    """For the package's own use: makes a keyframe of the scans so far, to find their place."""
    mapper._end_submap()


def as_placed(mapper: Mapper) -> Contents:
    """For the package's own use: the map, with a visit whose first matches are not proven yet."""
    contents = contents_of(mapper.map())
    if not (mapper._has_begun and has_met_earlier(mapper)):
        return contents
    unproven = contents.apart[len(mapper._visit.earlier.apart) :]
    return Contents((*contents.visits, *(visit for part in unproven for visit in part.visits)))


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

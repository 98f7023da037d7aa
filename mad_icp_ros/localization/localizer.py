"""The localiser as programs use it."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..common.rigid import Array, invert
from ..estimation.estimate import Estimate, Status, is_first
from ..mapping.geometry import Z_AXIS, Points, displacement_m, lengths
from ..mapping.globe.fix_log import checked_fix, window_of
from ..mapping.graph.drift import Drift
from ..mapping.graph.steps import Step, Steps
from ..mapping.mapper import checked_pose, checked_table, valid_points
from ..mapping.matching.round import Round
from ..mapping.matching.window import WIDEST_M, Window
from ..mapping.submap_builder import Moment, scale_of
from ..sensors.gnss import Fix
from .audit import Audit
from .result import Localization, LocalizationStatus, unplaced
from .search import Search
from .stored_map import StoredMap, open_map
from .surroundings import Surroundings
from .track import TRACKED_POINTS, Track, thinned


@dataclass(frozen=True)
class LocalizerOptions:
    most_bridged_m: float = 1.5  # of a window: a longer loss of the odometry needs a search
    oldest_fix_s: float = 2.0
    smoothing: float = 0.1  # of the scale, with each scan
    binding_sigma_m: float = 0.7
    still_m: float = 0.15
    lever_m: float = 3.0  # at which a turn is compared with that
    fewest_points: int = 50


_OPTIONS = LocalizerOptions()
_OUTSIDE = "outside the map, or it has changed here: going by odometry"
_BOUND = "the given pose does not fit the map yet: going by odometry from it"
NO_DATUM = "gnss_topic has no effect, as the map has no datum: map with fixes or control points"


class _Scan:
    """Its points are fetched and checked only as far as they are used."""

    def __init__(self, estimate: Estimate, mount: Array, table: Callable[[], Points]) -> None:
        self.stamp_ns, self.base_from_sensor = estimate.stamp_ns, mount
        self.odom_from_base = checked_pose(estimate.pose)
        self.is_tracking = estimate.status is Status.TRACKING
        up = None if estimate.up is None else self.odom_from_base[:3, :3] @ estimate.up
        self.moment = Moment(estimate.stamp_ns, self.odom_from_base @ mount, Drift(), up)
        self._fetch = table

    @cached_property
    def sample(self) -> Points:
        return valid_points(thinned(self._table, TRACKED_POINTS))[0]

    def points(self) -> Points:
        return valid_points(self._table)[0].copy()  # the caller may use its array again

    @cached_property
    def _table(self) -> Points:
        return self._fetch()


class Localizer:
    """Finds and follows a robot in a saved map, from the output of the odometry."""

    def __init__(self, map_path: str | os.PathLike[str]) -> None:
        """Open a mapper's folder, or any 3-D cloud. A bad one raises `ValueError`."""
        self._map, self._steps = open_map(Path(map_path)), Steps(doubts_the_past=True)
        self._fix: Fix | None = None
        self._up = Z_AXIS  # in odom
        self._last_rotation: Array = np.eye(3)  # of the base
        self._scale_m, self._is_in_doubt = 0.0, False
        self._track: Track | None = None
        self._audit = Audit(0, None)
        self.reset()

    def reset(self) -> None:
        """Forget the pose, and search the whole map."""
        self._window: Window | None = None
        self._start_search()

    def set_pose(
        self, x: float, y: float, yaw: float, z: float | None = None, *, binding: bool = False
    ) -> None:
        """Say where the base is now, to within 2 m and 30 degrees. `yaw` is in radians.

        It is checked against the next scans, so a wrong one leads to a search of the whole map.
        A `binding` one is never overruled: it goes on by odometry, as `OFF_MAP`, until it fits.
        """
        self._suggest(replace(Window.given(x, y, yaw, z), is_binding=binding))

    def add_fix(
        self,
        stamp_ns: int,
        latitude: float,
        longitude: float,
        altitude: float,
        covariance: ArrayLike | None = None,
    ) -> None:
        """Take the latest GNSS fix. In a map with a datum, a search begins round it.

        The arguments are those of `Mapper.add_fix`.
        """
        self._fix = checked_fix(stamp_ns, (latitude, longitude, altitude), covariance, (0, 0, 0))

    def _suggest(self, window: Window) -> None:
        if self._window and not window.has_height:  # until it is found, the last is the best guess
            window.map_from_base[2, 3] = self._window.map_from_base[2, 3]
        self._window = window
        # Nav2's commander repeats its pose until there is an answer, so a search goes on.
        if self._track:
            self._start_search()
        self._search.hurry()

    def add(
        self,
        estimate: Estimate,
        points: ArrayLike | Callable[[], ArrayLike],
        base_from_sensor: ArrayLike | None = None,
    ) -> Localization:
        """Take the next estimate of the odometry, whatever its status, and place its scan.

        The arguments are those of `Mapper.add`.
        """
        if estimate.status is Status.SKIPPED:
            return unplaced(estimate.stamp_ns, "the odometry has skipped the scan")
        mount = np.eye(4) if base_from_sensor is None else checked_pose(base_from_sensor)
        given = points if callable(points) else checked_table(points)
        scan = _Scan(estimate, mount, lambda: checked_table(given()) if callable(given) else given)
        self._move(
            self._steps.to(estimate, scan.odom_from_base, np.eye(3)), scan, is_first(estimate)
        )
        self._last_rotation = scan.odom_from_base[:3, :3]
        if self._window and self._window.is_binding and not self._track:
            map_from_odom = self._window.map_from_base @ invert(scan.odom_from_base)
            self._track = Track(map_from_odom, _OPTIONS.binding_sigma_m)
            self._audit = Audit(scan.stamp_ns, None)
        if estimate.status is Status.LOST:
            return unplaced(scan.stamp_ns, "the odometry is lost")
        # A first scan is skewed, as no speed is known to deskew it by.
        if is_first(estimate) or len(scan.sample) < _OPTIONS.fewest_points:
            return unplaced(scan.stamp_ns, "the scan is the first, or has too few points")
        scale_m = scale_of(lengths(scan.sample))
        self._scale_m += (scale_m - self._scale_m) * (_OPTIONS.smoothing if self._scale_m else 1)

        is_held = self._follow(scan) or (self._look(scan) and self._follow(scan))
        return self._result(scan, is_held)

    def _start_search(self) -> None:
        self._track = None
        self._search, self._surroundings = Search(), Surroundings()

    def _move(self, step: Step, scan: _Scan, is_restart: bool) -> None:
        is_still = displacement_m(step.motion, _OPTIONS.lever_m) < _OPTIONS.still_m
        if is_still and scan.is_tracking and not step.is_measured and not step.is_restart:
            # After a pause, a robot that has not moved is believed as one that starts again is.
            step, self._is_in_doubt = Step(step.motion, Drift(), is_measured=True), True
        if self._window:
            self._window = self._window.after(step.motion, step.drift)
        if self._track:
            mount, sensor_from_odom = scan.base_from_sensor, scan.moment.odom_from_sensor[:3, :3].T
            motion = invert(mount) @ step.motion @ mount
            self._track.predict(motion, step.drift.turned(sensor_from_odom))
        if not step.is_measured:
            # A lost odometry may tumble, where the robot stays as upright as it was.
            self._up = scan.odom_from_base[:3, :3] @ self._last_rotation.T @ self._up
            track, self._is_in_doubt = self._track, True
            self._start_search()
            self._window = self._window and replace(self._window, is_binding=False)
            if self._window and self._window.radius_m < _OPTIONS.most_bridged_m and not is_restart:
                self._track = track
            elif track and scan.is_tracking:
                self._search.expect(track.map_from_odom, is_measured=True)

    def _follow(self, scan: _Scan) -> bool:
        """Whether there is a pose, and the scan bears it out. One that it refutes is dropped."""
        if not self._track:
            return False
        is_held, audit = self._correct(scan, self._track), self._audit
        is_suspect = audit.is_suspect(self._track.fit)
        was_in_doubt, self._is_in_doubt = self._is_in_doubt, False
        if was_in_doubt and (is_suspect or not is_held):
            self._start_search()
            return False
        if is_suspect or (is_held and audit.is_due(scan.stamp_ns)):
            # By this scan alone, as those before it may be from where the robot was picked up.
            self._surroundings = Surroundings()
            self._surroundings.add(scan.moment, scan.points())
            pose = audit.weigh(self._round(scan), scan.stamp_ns, self._track, self._window)
            if pose is None:
                self._start_search()
                return False
            if pose is not self._track.map_from_odom:
                self._track = Track(pose)
                is_held = self._correct(scan, self._track)
        if is_held:
            audit.note_fit(self._track.fit)
            self._hold(scan, self._track)
        return is_held

    def _correct(self, scan: _Scan, track: Track) -> bool:
        odom_from_sensor = scan.moment.odom_from_sensor
        position_m = (track.map_from_odom @ odom_from_sensor)[:3, 3]
        region = self._map.regions(self._scale_m).nearest(position_m)
        is_changed = self._audit.contents_have_moved
        return track.correct(scan.sample, odom_from_sensor, region, is_changed=is_changed)

    def _hold(self, scan: _Scan, track: Track) -> None:
        self._window = Window.known(track.map_from_odom @ scan.odom_from_base, 3 * track.sigma_m)
        self._search, self._surroundings = Search(), Surroundings()

    def _look(self, scan: _Scan) -> bool:
        """Go on with the search. Gives whether it has ended in a new track."""
        if not self._surroundings.wants(scan.moment):
            return False
        self._surroundings.add(scan.moment, scan.points())
        if not self._search.is_due(scan.stamp_ns):
            return False
        round_, track, window = self._round(scan), self._track, self._window
        # After a long way by odometry, a pose is too far off for the map to bear it out.
        held = track if window and window.radius_m < _OPTIONS.most_bridged_m else None
        if track:
            self._search.expect(track.map_from_odom, is_measured=False)
        elif not window or window.radius_m > WIDEST_M:
            window = self._window_of_fix(scan.stamp_ns)
        found = self._search.advance(round_, scan.stamp_ns, window, may_leave=not track)
        if found and (not held or self._audit.allows(round_, found, held.map_from_odom)):
            self._track, self._is_in_doubt = Track(round_.map_from_odom(found)), False
            self._audit = Audit(scan.stamp_ns, found)
            return True
        if held and self._audit.refutes(round_, held.map_from_odom):
            self._track = None
        return False

    def _window_of_fix(self, stamp_ns: int) -> Window | None:
        fix, datum = self._fix, self._map.datum
        if not (fix and datum and abs(stamp_ns - fix.stamp_ns) * 1e-9 < _OPTIONS.oldest_fix_s):
            return None
        route_m = self._map.regions(self._scale_m).centres_m
        return window_of(fix.geodetic, fix.covariance, datum, route_m)

    def _round(self, scan: _Scan) -> Round:
        query = self._surroundings.query(
            self._up, may_turn_over=self._map.is_turned_over and not self._track
        )
        self._up = query.odom_from_place[:3, 2]
        return Round(query, scan.odom_from_base, self._map.regions(self._scale_m))

    def _result(self, scan: _Scan, is_held: bool) -> Localization:
        if not (track := self._track):
            return unplaced(scan.stamp_ns, self._search.reason)
        pose, datum = track.map_from_odom @ scan.odom_from_base, self._map.datum
        doubt = _BOUND if self._window and self._window.is_binding else _OUTSIDE
        return Localization(
            stamp_ns=scan.stamp_ns,
            status=LocalizationStatus.LOCALIZED if is_held else LocalizationStatus.OFF_MAP,
            pose=pose,
            pose_covariance=track.covariance(pose, scan.base_from_sensor),
            map_from_odom=track.map_from_odom,
            geodetic=datum.geodetic(pose[None, :3, 3])[0] if datum else None,
            fit=track.fit,
            reason="" if is_held else doubt,
        )


def stored_map_of(localizer: Localizer) -> StoredMap:
    """For the package's own use."""
    return localizer._map


def start_at(localizer: Localizer, initial_pose: Sequence[float], *, binding: bool = False) -> None:
    """From the parameter: x, y and yaw, or x, y, z and yaw."""
    localizer._suggest(replace(Window.of_numbers(initial_pose), is_binding=binding))


def note_fixes(localizer: Localizer, fixes: Sequence[Fix]) -> None:
    """For the package's own use."""
    localizer._fix = fixes[-1] if fixes else localizer._fix


def resume(localizer: Localizer, map_from_base: Array, *, has_height: bool = True) -> None:
    """For the package's own use: goes on from a pose that has been known."""
    localizer._window = Window.known(map_from_base, has_height=has_height)

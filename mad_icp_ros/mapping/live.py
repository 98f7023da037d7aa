"""A mapper on a robot: fed, drawn and saved from different threads, of which none waits long."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..common.rigid import Array
from ..estimation.estimate import Status
from ..parameters.mapping import MappingConfig
from ..sensors.gnss import Fix
from . import mapper as mapping
from .contents import Contents
from .feed import Feed, Views
from .globe.datum import Datum
from .grid.edits import NO_EDITS, painted
from .grid.occupancy import Grid, grid_at
from .grid.site import site_of
from .grid.storeys import grids_of
from .idling import IdleWatch
from .losses import LossWatch
from .mapper import Mapper
from .matching.window import Window
from .site_map import Map, contents_of, legacies_of

_MOST_WAITING_SCANS = 100  # beyond them only the poses wait, and not the points
# A robot without a place stands still, and would never finish the keyframe that could find it.
# So a keyframe is cut short at these times after a loss, a start or a given pose. More of them,
# all from one spot, would pass for the run of matches that is asked for in a doubtful place.
_SEARCHES_AFTER_NS = 1_100_000_000, 5_000_000_000
_ADRIFT = (
    "the odometry was lost, and the place has not been found again; "
    "if that lasts, drive the robot by hand to a distinct place that it has mapped"
)
_NOT_MET = (
    "the robot has not been found in the earlier map; "
    "give an initial pose, or drive it by hand through a distinct part of that map"
)


class Placement(NamedTuple):
    map_from_odom: Array | None
    doubt: str = ""  # why there is none


class _Scan(NamedTuple):
    feed: Feed
    views: Views
    losses: int  # so far, of those that the odometry could not heal
    fixes: Sequence[Fix]
    window: Window | None  # where the user says that the base is


class LiveMapper:
    def __init__(
        self, config: MappingConfig, warn: Callable[[str], None], site: Map | None = None
    ) -> None:
        self.scans = 0
        self._mapper, self._config, self._warn = Mapper(site, config.level_map), config, warn
        self.legacies = legacies_of(site) if site else {}
        self._window: Window | None = None
        self._waiting: deque[_Scan] = deque()
        self._arrived = threading.Event()
        self._mapping = threading.Lock()
        self._drawn: object = None
        self._grid: Grid | None = None
        self._base_m = np.zeros(3)  # in the map
        self._loss_watch, self._losses, self._is_lost = LossWatch(), 0, False
        # With the count of losses that it knows of, since the work lags behind the scans.
        self._placement = 0, Placement(None, "no scan has been mapped yet")
        self._searches_due_ns: list[int] = []
        self._idle_watch = IdleWatch()

    def placement(self) -> Placement:
        """Where odom is in the map, as of the last scan that was put."""
        losses, placement = self._placement
        if self._is_lost:
            return Placement(None, "the odometry is lost")
        return placement if losses == self._losses else Placement(None, _ADRIFT)

    @property
    def map_id(self) -> str:
        """Empty until a new map has its first keyframe, or has been saved."""
        return mapping.id_of(self._mapper)

    def datum(self) -> tuple[Datum, Array] | None:
        """With positions along the route. It takes no lock, as neither is changed in place."""
        return mapping.datum_of(self._mapper)

    def suggest(self, window: Window) -> None:
        """Where in the earlier map the base is at the next scan."""
        self._window = window

    def put(self, feed: Feed, views: Views, fixes: Sequence[Fix] = ()) -> None:
        if len(self._waiting) >= _MOST_WAITING_SCANS:
            self._warn("the mapper cannot keep up, and leaves out scans")
            views = ()
        self._is_lost = feed.estimate.status is Status.LOST
        self._losses += self._loss_watch.is_unhealed_at(feed)
        self._waiting.append(_Scan(feed, views, self._losses, fixes, self._window))
        self._window = None
        self._arrived.set()

    def work(self, patience_s: float) -> None:
        """Take in all that has come, after waiting so long for anything."""
        self._arrived.wait(patience_s)
        self._arrived.clear()
        for _ in range(len(self._waiting)):
            with self._mapping:
                self._take_one()

    def contents(self, *, is_final: bool = False) -> Contents:
        """With every scan that has come."""
        with self._mapping:
            for _ in range(len(self._waiting)):
                self._take_one()
            if is_final:
                return mapping.settled(self._mapper)
            contents = contents_of(self._mapper.map())
            mapping.keep_id(self._mapper, contents)
            return contents

    def new_grid(self) -> Grid | None:
        """That of the robot's storey, with the user's edits.

        None if the map is as it was at the last call, or its newest part has no place yet.
        """
        with self._mapping:
            if mapping.has_met_earlier(self._mapper) and not self._mapper.is_placed:
                return None
            contents = mapping.as_placed(self._mapper)
        state = [(len(each.origins), pose.tobytes()) for each, pose in contents.keyframes]
        is_on_it = self._grid and not self._grid.storey.distance_m(self._base_m)
        if not state or (is_on_it and (state, self.legacies) == self._drawn):
            return None
        self._drawn = state, self.legacies
        grids = grids_of(site_of(contents.keyframes, contents.visits), self._config)
        edits = np.concatenate(
            [NO_EDITS, *(it.edits_in(contents) for it in self.legacies.values())]
        )
        self._grid = grid_at(painted(grids, edits), self._base_m, self._grid)
        return self._grid

    def _take_one(self) -> None:
        if not self._waiting:
            return
        (feed, views, losses, fixes, window), mapper = self._waiting.popleft(), self._mapper
        stamp_ns = feed.estimate.stamp_ns
        if is_broken := losses != self._placement[0]:
            mapping.break_route(mapper)
        if window:
            mapping.suggest(mapper, window)
        if is_broken or window or not (self.scans or mapper.is_placed):
            self._searches_due_ns = [stamp_ns + wait_ns for wait_ns in _SEARCHES_AFTER_NS]
        mapping.add_fixes(mapper, fixes)
        mapping.add_views(mapper, feed, lambda: views)
        mapping.forget_idling(mapper, self._idle_watch)
        if not mapper.is_placed and any(stamp_ns >= due for due in self._searches_due_ns):
            mapping.search_now(mapper)
            del self._searches_due_ns[0]
        doubt = _ADRIFT if mapping.has_met_earlier(mapper) else _NOT_MET
        found = Placement(mapper.map_from_odom) if mapper.is_placed else Placement(None, doubt)
        self._placement = losses, found
        if found.map_from_odom is not None:
            self._base_m = (found.map_from_odom @ feed.estimate.pose)[:3, 3]
        self.scans += 1
